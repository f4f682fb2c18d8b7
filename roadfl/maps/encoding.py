"""Numbers and lines as short text, for data.js to read back."""

import base64

import numpy as np
import shapely

from roadfl.base.arrays import Array, Floats, Ints, offsets, owners
from roadfl.network.lines import Lines, transform

_DIGITS = np.frombuffer(
    b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_", np.uint8
)
_WORLD = 2 * np.pi * 6_378_137  # metres round the equator
_CELLS = 2**26  # across the Web Mercator world: 60 cm at the equator


def pack(values: Array) -> str:
    """Write whole numbers as differences, five bits a character; a sixth says more follow."""
    steps = np.diff(values, prepend=0).astype(np.int64)
    zigzag = (steps << 1) ^ (steps >> 63)  # 0, -1, 1, -2 become 0, 1, 2, 3
    _, bits = np.frexp(zigzag)
    digits = np.maximum((bits + 4) // 5, 1)
    start = offsets(digits)
    # For each character: the number that it is part of, and its place there, lowest first.
    number = owners(start)
    place = np.arange(start[-1]) - start[number]
    five_bits = (zigzag[number] >> 5 * place) & 31
    more_follow = place < digits[number] - 1
    codes = five_bits | (more_follow << 5)
    return bytes(_DIGITS[codes]).decode()


def exact(values: Floats) -> str:
    """Write numbers to the last bit."""
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def shapes(given: Array, crs: object) -> tuple[dict[str, str], Ints]:
    """Write the outlines of polygons and lines, and give the shape that each belongs to."""
    pieces, row = pieces_of(given)
    return lines(Lines.from_shapely(pieces), crs), row


def pieces_of(given: Array) -> tuple[Array, Ints]:
    """Give the rings of polygons and the parts of lines, and the shape that each belongs to."""
    parts, row = shapely.get_parts(given, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    is_line = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    return np.append(rings, parts[is_line]), np.append(row[part], row[is_line])


def points(xy: Floats, crs: object) -> dict[str, str]:
    x, y = _cells(xy, crs).T
    return {"x": pack(x), "y": pack(y)}


def lines(given: Lines, crs: object, tolerance: float = 0.0) -> dict[str, str]:
    """Write lines, first dropping the bends that are within a tolerance of straight."""
    bent = np.flatnonzero(np.diff(given.start) > 2)
    if tolerance and len(bent):
        simpler = shapely.simplify(
            given.take(bent).to_shapely(), tolerance, preserve_topology=False
        )
        given = given.substituted(bent, Lines.from_shapely(simpler))
    return {"counts": pack(np.diff(given.start)), **points(given.xy, crs)}


def _cells(xy: Floats, crs: object) -> Ints:
    if not len(xy):
        return np.empty((0, 2), np.int64)
    from_top_left = transform(xy, crs, 3857) * (1, -1) / _WORLD + 0.5  # from 0 to 1
    return np.round(from_top_left * _CELLS).astype(np.int64)
