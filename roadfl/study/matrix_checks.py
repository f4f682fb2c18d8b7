"""What in a matrix is not travel, and what deserves a warning."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from roadfl.base.errors import InputError, listing
from roadfl.base.notes import doubting, routine
from roadfl.base.units import counted
from roadfl.files.columns import plain
from roadfl.points.matrix import End, Pairs
from roadfl.points.matrix_columns import metrics_named, names_bookkeeping
from roadfl.points.travel_units import UNITS, Unit, units_in_header

_NO_ROUTE = re.compile(r"9{3,}|10{4,}|2147483647")  # what some programs write for it
_ATTRIBUTE = re.compile(
    r"(total)?pop(ulation)?\d*|people|persons|residents|inhabitants|households|weights?|demand|"
    r"calls|patients|pupils|capacity|easting|northing|point[xy]|[xy]coord"
)
_R5 = re.compile(r"travel_time_p\d+")  # always minutes
_TOTALS = ("total", "grandtotal", "sum", "average")
_FEWEST_ZEROS = 2  # one pair at 0 is a client that lives at a site


def without_attributes(pairs: Pairs, tables: list[pd.DataFrame], amounts: Collection[str]) -> Pairs:
    """Leave out the columns of a wide table that describe its rows, such as their weight.

    ``tables`` are the clients and sites that were given, and ``amounts`` the columns in use.
    """
    if not pairs.has_named_columns:
        return pairs
    names = pairs.destinations.ids
    listed = {key for table in tables for key in table["id"].astype(str)}
    unlisted = [name for name in names if name not in listed]
    attributes = {plain(name) for name in amounts}
    is_own_table = False
    for table in tables:
        headers = set(map(plain, table.columns.drop("id")))
        if {plain(name) for name in unlisted if not _is_attribute(name)} - {"x", "y"} <= headers:
            is_own_table = True  # the matrix was given as this table too
            attributes |= {"x", "y"} if table.geometry.notna().any() else set()
        else:
            attributes |= headers
    dropped = [name for name in unlisted if plain(name) in attributes or _is_attribute(name)]
    if len(dropped) == len(names):
        raise InputError(
            f"{pairs.source} has no travel: {listing(map(repr, dropped))} can only describe its "
            "rows. Give a column for each site."
        )
    if dropped:
        words = (
            f"In {pairs.source}, {listing(map(repr, dropped))} was taken to describe the rows, and "
            "was not read as travel."
        )
        pairs.notes.append(routine(words))
        pairs = pairs.without_destinations(dropped)
    if is_own_table and listed.isdisjoint(pairs.destinations.ids):
        _ask_about_counts(pairs)
    return pairs


def _is_attribute(name: str) -> bool:
    return bool(_ATTRIBUTE.fullmatch(plain(name))) or names_bookkeeping(name)


def _ask_about_counts(pairs: Pairs) -> None:
    """Ask about columns of whole numbers among travel that has fractions."""
    names = np.array(pairs.destinations.ids)
    travel = np.nan_to_num(pairs.travel, posinf=0).reshape(len(names), -1)
    is_count = (travel == np.round(travel)).all(axis=1) & travel.any(axis=1)
    if is_count.any() and not is_count.all() and travel.shape[1] > 2:
        raise InputError(
            f"It is unclear whether {listing(map(repr, names[is_count].tolist()))} in "
            f"{pairs.source} is travel or describes the rows. Remove the columns that are not "
            "travel, or list the sites in a table of their own with sites= (--sites)."
        )


def refuse_negative(pairs: Pairs) -> None:
    negative = np.flatnonzero(pairs.travel < 0)[:9]
    if len(negative):
        raise InputError(
            f"{pairs.source} has a negative travel for {pairs.named(negative)}. Leave the cell "
            "empty where there is no route."
        )


def doubts(pairs: Pairs, unit: Unit, *, clients: End, sites: End) -> list[str]:
    """Return the warnings about a matrix."""
    notes = [*_other_unit(pairs, unit), *_code_for_no_route(pairs)]
    zeros = np.flatnonzero(pairs.travel == 0)
    for role, end in (("site", sites), ("client", clients)):
        if plain(end.ids[-1]) in _TOTALS:
            notes.append(
                f"{end.ids[-1]!r} in {pairs.source} was read as a {role}. If it only adds up the "
                "others, remove it."
            )
        zero_pairs = np.bincount(end.position[zeros], minlength=len(end.ids))
        suspect = zero_pairs >= _FEWEST_ZEROS
        if suspect.any():
            suspect[end.position[(pairs.travel > 0) & np.isfinite(pairs.travel)]] = False
        if suspect.any():
            ids = listing(repr(end.ids[k]) for k in np.flatnonzero(suspect))
            notes.append(
                f"In {pairs.source}, every trip is 0 for {counted(suspect.sum(), role)}: {ids}. A "
                "router can write that for a place outside its map. If so, leave those cells empty."
            )
    return notes


def _other_unit(pairs: Pairs, unit: Unit) -> list[str]:
    if pairs.header is None:
        return []
    named = ["minutes"] if _R5.fullmatch(pairs.header.lower()) else units_in_header(pairs.header)
    says = named or sorted(metrics_named(pairs.header))
    if not says or unit.name in says or unit.metric in says:
        return []
    return [
        doubting(
            f"Column {pairs.header!r} of {pairs.source} was read as {unit.name}, but its name says "
            f"{says[0]}. Give the unit with unit= (--unit): {listing(UNITS)}.",
            1.0,
        )
    ]


def _code_for_no_route(pairs: Pairs) -> list[str]:
    top = pairs.travel.max(where=np.isfinite(pairs.travel), initial=0.0)
    if not _NO_ROUTE.fullmatch(f"{top:.15g}"):
        return []
    if top <= 2 * pairs.travel.max(where=pairs.travel < top, initial=0.0):
        return []
    return [
        f"{pairs.source} has {top:.15g} for {counted((pairs.travel == top).sum(), 'pair')}, "
        "which was taken as travel. If it means no route, leave those cells empty."
    ]
