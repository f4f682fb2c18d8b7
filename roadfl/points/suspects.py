"""Places that OpenStreetMap marks as gone, or maps more than once."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from roadfl.base.arrays import Array
from roadfl.base.errors import listing

_STAGES = ("disused", "abandoned", "demolished", "razed", "removed", "destroyed", "ruins", "was")
_CLOSED = ("closed", "off", "non_operational")
_STATUS_KEYS = ("opening_hours", "operational_status")
_GONE_IN_NAME = re.compile(r"\((historic|historical|closed|former|disused|abandoned)\)", re.I)
_SAME_NAME_METRES = 200.0


@dataclass(frozen=True)
class Suspect:
    """Some places, and why they may not be what they seem."""

    ids: list[str]
    words: str


def telling_tags(keys: Iterable[str]) -> list[str]:
    """List the tags that can say that a place with one of these keys is gone."""
    prefixed = [f"{stage}:{key}" for key in (*keys, "building") for stage in _STAGES]
    return ["historic", *_STAGES, *_STATUS_KEYS, *prefixed]


def find_suspects(places: gpd.GeoDataFrame, crs: str, asked: Collection[str] = ()) -> list[Suspect]:
    """Check places with an id, a shape, and any tags as columns. ``crs`` is in metres.

    A key that was ``asked`` for, such as historic, is no sign.
    """
    rows = places.drop(columns="geometry").to_dict("records")
    tags = [{key: value for key, value in row.items() if isinstance(value, str)} for row in rows]
    suspects = []
    for place in tags:
        if sign := _sign_of_being_gone(place, asked):
            words = f"{_label(place)} may no longer be in use: OpenStreetMap has {sign}."
            suspects.append(Suspect([place["id"]], words))
    names = np.array([place.get("name", "").strip().casefold() for place in tags], object)
    for group in _overlapping(places.geometry.to_crs(crs), names):
        twins = [tags[row] for row in group]
        words = (
            f"{listing(map(_label, twins))} may be one site that OpenStreetMap maps {len(twins)} "
            "times: one lies inside another, or has its name and is close by."
        )
        suspects.append(Suspect([place["id"] for place in twins], words))
    return suspects


def _sign_of_being_gone(tags: dict[Any, str], asked: Collection[str]) -> str | None:
    if mark := _GONE_IN_NAME.search(tags.get("name", "")):
        return f'"{mark[0]}" in its name'
    for key, value in tags.items():
        stage, _, former_key = str(key).partition(":")
        if former_key:
            # A clinic with disused:amenity=bank is a working clinic in what was a bank.
            is_gone = stage in _STAGES and value in ("yes", tags.get(former_key))
        elif key in _STATUS_KEYS:
            is_gone = value in _CLOSED
        else:
            is_gone = key in ("historic", *_STAGES) and value != "no"
        if is_gone and key not in asked:
            return f"{key}={value}"
    return None


def _overlapping(shapes: gpd.GeoSeries, names: Array) -> list[Array]:
    """Group the places of which one lies in another, or has a near one's name."""
    inner, outer = shapes.sindex.query(shapes.representative_point(), "within")
    one, other = shapes.sindex.query(shapes, "dwithin", distance=_SAME_NAME_METRES)
    same_name = (names[one] == names[other]) & (names[one] != "")
    ends = (np.append(inner, one[same_name]), np.append(outer, other[same_name]))
    links = coo_array((np.ones(len(ends[0]), bool), ends), shape=(len(shapes), len(shapes)))
    _, group = connected_components(links, directed=False)
    return [np.flatnonzero(group == label) for label in np.flatnonzero(np.bincount(group) > 1)]


def _label(tags: dict[Any, str]) -> str:
    return f"{tags['name']} ({tags['id']})" if tags.get("name") else tags["id"]
