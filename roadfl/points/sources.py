"""Several sources of clients or sites as one table."""

from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Mask
from roadfl.base.errors import InputError
from roadfl.base.notes import routine
from roadfl.files.look_alikes import look_alike_warning, look_alikes
from roadfl.points.place import Located
from roadfl.points.rows import Rows


def as_list(sources: Any, option: str) -> list[Any]:
    if not isinstance(sources, list | tuple):
        return [sources]
    if not sources:
        raise InputError(f"{option} is an empty list. Give a file, a table or an osm: source.")
    return list(sources)


def joined(parts: list[tuple[Rows, Located]], notes: list[str]) -> tuple[Located, Mask]:
    """Put the sources end to end, and tell which rows are kept. Add what was done to the notes.

    A row with an earlier source's id and place is that same row. With only its id, it is renamed.
    """
    notes += [note for rows, _ in parts for note in rows.notes]
    notes += _look_alike_ids([rows for rows, _ in parts if rows.own])
    if len(parts) == 1:
        return parts[0][1], np.ones(len(parts[0][1].road), bool)
    table = pd.concat([points.table for _, points in parts], ignore_index=True)
    source = np.repeat(np.arange(len(parts)), [len(points.road) for _, points in parts])
    ids = table["id"].astype(str)
    again = pd.DataFrame({"id": ids, "place": table.geometry.to_wkb()}).duplicated().to_numpy()
    taken = ids.duplicated().to_numpy() & ~again
    for number, (rows, _) in enumerate(parts):
        own = source == number
        if again[own].any():
            words = f"{rows.name(again[own])}: also in an earlier source, so counted once."
            notes.append(routine(words))
        if taken[own].any():
            words = (
                f"{rows.name(taken[own])}: an earlier source has that id, so it gets "
                f'"{number + 1}:" in front.'
            )
            notes.append(routine(words))
    if taken.any() or table["id"].dtype == object:
        table["id"] = ids.where(~taken, pd.Series(source + 1).astype(str) + ":" + ids)
    kept = ~again
    together = Located(
        table=table[kept].reset_index(drop=True),
        road=np.concatenate([points.road for _, points in parts])[kept],
        share=np.concatenate([points.share for _, points in parts])[kept],
        snap_distance=np.concatenate([points.snap_distance for _, points in parts])[kept],
    )
    return together, kept


def _look_alike_ids(tables: list[Rows]) -> list[str]:
    """Give a note if some ids, in one table or across them, are spelt almost alike."""
    named = [rows for rows in tables if not pd.api.types.is_numeric_dtype(rows.cells["id"])]
    groups = look_alikes(key for rows in named for key in rows.cells["id"].tolist())
    if not groups:
        return []
    sources = " and ".join(dict.fromkeys(rows.source for rows in named))
    return [look_alike_warning(groups, f"ids in {sources}")]
