"""Layers by the magnitude of average cost, and the bands between them (Lemmas 10 and 11).

The paper calls a band a ring too. Here that word is kept for the rings of distance.
"""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, totals


@dataclass(frozen=True)
class Magnitudes:
    """For each cluster, its layer and its band. Denser clusters have higher layers."""

    layer: Ints
    band: Ints  # 0 is the densest, and is solved first; -1 in a separator layer
    residue: int  # of the separator layers

    @property
    def bands(self) -> int:
        return int(self.band.max()) + 1


def cheapest_residue(layer: Ints, contribution: Floats, period: int, rank: int = 0) -> int:
    """Give the residue whose layers contribute least, or the one that is ``rank`` places later."""
    used, position = np.unique(layer % period, return_inverse=True)
    # The paper's periods are too long to list; a few of the empty residues will do.
    empty = np.setdiff1d(np.arange(min(period, len(used) + rank + 1)), used)
    cheapest_first = used[np.argsort(totals(position, contribution, len(used)))]
    ranked = np.append(empty, cheapest_first)
    return int(ranked[rank % len(ranked)])


def layer_magnitudes(
    average_cost: Floats, contribution: Floats, ratio: float, period: int, rank: int = 0
) -> Magnitudes:
    """Put a cluster in layer i when ``ratio**-(i + 1) < average_cost <= ratio**-i``.

    A cluster that costs nothing has no magnitude. It joins the separator layers, at no loss.
    """
    costly = average_cost > 0
    layer = np.zeros(len(costly), np.int64)
    band = np.full(len(costly), -1)
    residue = 0
    if costly.any():
        layer[costly] = np.floor(-np.log(average_cost[costly]) / np.log(ratio))
        layer[~costly] = layer[costly].max() + 1
        residue = cheapest_residue(layer[costly], contribution[costly], period, rank)
        inside = costly & ((layer - residue) % period != 0)
        periods = (layer[inside] - residue) // period
        band[inside] = np.unique(-periods, return_inverse=True)[1]  # from 0, with no gaps
    return Magnitudes(layer=layer, band=band, residue=residue)
