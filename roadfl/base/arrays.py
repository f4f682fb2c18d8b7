"""Array types, and the few array operations that every layer uses."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roadfl.base.jit import kernel

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
# Unsigned, so that kernels index with it without a test for negative values.
Index: TypeAlias = NDArray[np.uint32]
Array: TypeAlias = NDArray[Any]
# Kernels are compiled from their annotations, so they tell two axes from one.
FloatGrid: TypeAlias = Annotated[Floats, 2]
IntGrid: TypeAlias = Annotated[Ints, 2]
MaskGrid: TypeAlias = Annotated[Mask, 2]
RankGrid: TypeAlias = Annotated[NDArray[np.uint16], 2]


def floats(values: ArrayLike) -> Floats:
    """Copy to a plain float array. Numba would compile again for a read-only or strided one."""
    return np.array(values, dtype=np.float64, order="C")


def ints(values: ArrayLike) -> Ints:
    """Copy to a plain integer array."""
    return np.array(values, dtype=np.int64, order="C")


def offsets(counts: ArrayLike) -> Ints:
    """Give where each run begins, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


def owners(start: Ints) -> Ints:
    """Give the run of each item; the inverse of `offsets`."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def ranges(first: Ints, counts: Ints) -> Ints:
    """Concatenate ``arange(f, f + c)`` over the pairs of ``first`` and ``counts``."""
    start = offsets(counts)
    return np.repeat(first - start[:-1], counts) + np.arange(start[-1])


def totals(group: Array, values: Array, groups: int) -> Floats:
    """Sum the values of each group."""
    return np.bincount(group, values, minlength=groups).astype(np.float64, copy=False)


def weighted_quantile(values: Floats, weight: Floats, share: float) -> float:
    """Give the smallest value with at least this share of the weight at or below it."""
    order = np.argsort(values)
    below = np.cumsum(weight[order])
    wanted = share * below[-1] * (1 - 1e-12)
    return float(values[order[np.searchsorted(below, wanted)]])


def hilbert_order(xy: Floats) -> Ints:
    """Sort points along a space-filling curve, so that any run of them lies close together."""
    offset = np.array([axis - axis.min() for axis in xy.T])
    x, y = ints(offset / (offset.max() or 1.0) * 65535)  # 16 bits each
    return np.argsort(_hilbert(x, y), kind="stable")


@kernel
def _hilbert(xs: Ints, ys: Ints) -> Ints:
    along = np.zeros(len(xs), np.int64)
    for point in range(len(xs)):
        x, y = xs[point], ys[point]
        for bit in range(15, -1, -1):
            right = (x >> bit) & 1
            upper = (y >> bit) & 1
            along[point] = (along[point] << 2) | ((3 * right) ^ upper)
            if not upper:  # turn the quarter, so that its own curve joins those beside it
                x, y = y ^ -right, x ^ -right
    return along


def components(nodes: int, tail: Ints, head: Ints) -> Ints:
    """Label the connected parts, directions aside, in the order of their lowest nodes."""
    return _components(nodes, ints(tail), ints(head))


@kernel
def _components(nodes: int, tail: Ints, head: Ints) -> Ints:
    """Union and find. SciPy's search takes ten times as long, most of it to build its matrix."""
    label = np.arange(nodes)
    for edge in range(len(tail)):
        a, b = tail[edge], head[edge]
        while label[a] != label[b]:  # Rem's algorithm: a node only ever points to a lower one
            if label[a] < label[b]:
                a, b = b, a
            parent = label[a]
            label[a] = label[b]
            a = parent
    parts = 0
    for node in range(nodes):
        is_root = label[node] == node
        label[node] = parts if is_root else label[label[node]]
        parts += is_root
    return label


@kernel
def group_by(keys: Ints, groups: int) -> tuple[Ints, Ints]:
    """Sort stably by a small integer key. Give each group's start, and the order."""
    # A counting sort. The counts lie two places on, so that placing the items leaves the starts.
    start = np.zeros(groups + 2, np.int64)
    for key in keys:
        start[key + 2] += 1
    for group in range(groups):
        start[group + 2] += start[group + 1]
    order = np.empty(len(keys), np.int64)
    for item, key in enumerate(keys):
        order[start[key + 1]] = item
        start[key + 1] += 1
    return start[: groups + 1], order
