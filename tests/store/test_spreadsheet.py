"""CSV files are spelled as pandas spells them."""

import datetime
import decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roadfl.store import spreadsheet
from roadfl.store.spreadsheet import as_text, write_csv

NOON = pd.Timestamp("2024-05-01 12:30")
COLUMNS = {
    "whole": [1, -2, 2**62],
    "whole with gaps": pd.array([1, None, 3], "Int64"),
    "decimals with gaps": pd.array([1.0, None, 1e-7], "Float64"),
    "single precision": np.array([0.1, np.nan, 3], np.float32),
    "flags": [True, False, True],
    "flags with gaps": pd.array([True, None, False], "boolean"),
    "text": pd.array(["a,b", None, "a,b"], "string"),
    "no text": pd.array([None, None, None], "string"),
    "nothing": [None, None, None],
    "mixed": [1, "two", 3.0],
    "categories": pd.Categorical(["x", None, "y"]),
    "days": [NOON.normalize(), pd.NaT, NOON.normalize()],
    "times": [NOON, pd.NaT, NOON],
    "times in a zone": [NOON.tz_localize("UTC"), pd.NaT, NOON.tz_localize("UTC")],
    "durations": pd.to_timedelta([1, None, 90], unit="min"),
    "objects": [datetime.date(2024, 5, 1), decimal.Decimal("1.50"), [1, 2]],
    "bytes": [b"\xff", None, b"a"],
}


def by_pandas(table):
    return table.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "table.csv"

    def write(table):
        write_csv(table, path)
        return path.read_bytes()

    return write


@pytest.mark.parametrize("kind", COLUMNS)
def test_each_kind_of_column_is_spelled_as_by_pandas(written, kind):
    table = pd.DataFrame({"id": [7, 8, 9], 'a "b", c': COLUMNS[kind]}).set_axis([5, 5, 1])
    assert written(table) == by_pandas(table)


def test_numbers_of_every_size_are_spelled_as_by_pandas(written):
    rng = np.random.default_rng(0)
    sizes = 10.0 ** np.arange(-25, 25)
    drawn = (rng.normal(size=(100, 1)) * sizes).ravel()
    special = [0.0, -0.0, np.inf, -np.inf, np.nan, 5e-324]
    values = np.concatenate([drawn, drawn.round(), sizes, np.nextafter(sizes, 0), special])
    table = pd.DataFrame({"id": 1, "value": values})
    assert written(table) == by_pandas(table)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.none() | st.text(' \t\r\n,"=-@aé日'), max_size=6))
def test_text_is_guarded_and_quoted(written, cells):
    guarded = pd.DataFrame({"'=name": [as_text(cell) for cell in cells]})
    assert written(pd.DataFrame({"=name": cells})) == by_pandas(guarded)


def test_a_table_of_several_batches_keeps_every_row(written, monkeypatch):
    monkeypatch.setattr(spreadsheet, "_ROWS_AT_ONCE", 4)
    table = pd.DataFrame({"id": range(9), "name": list("abcdefghi")})
    assert written(table) == by_pandas(table)
