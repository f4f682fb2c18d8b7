"""What a sweep's plans show together: which sites they open, and whom their trips leave out."""

import numpy as np
import pandas as pd

from roadfl.base.units import portion
from roadfl.reports.phrases import people
from roadfl.study.answer import Answer


def open_in_any(answers: list[Answer]) -> pd.DataFrame:
    """Give a row for each site that some plan opens, and a column of yes or no for each plan.

    The index is the site's row. Those that most plans open come first.
    """
    table = pd.DataFrame(np.column_stack([answer.opened for answer in answers]))
    table = table[table.any(axis=1)]
    return table.loc[table.sum(axis=1).sort_values(ascending=False, kind="stable").index]


def whose_trips(table: pd.DataFrame, first: Answer) -> str | None:
    """Say whom the trips in a sweep's table leave out, if anyone."""
    left_out = table["share_left_out"]
    if not left_out.any():
        return None
    least = portion(left_out.min())
    most = portion(left_out.max())
    share = most if least == most else f"{least} to {most}"
    return (
        f"The trips leave out {share} of {people(first)}, whom one or more of the plans do not "
        "serve."
    )
