"""The paper's way with rings: buy the separator layers, and solve the rest on the planar metric."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control
from roadfl.base.errors import InputError
from roadfl.planar.plane import Plane
from roadfl.solver.model.instance import Instance
from roadfl.solver.ptas.literal_dp import LiteralTask, portal_spacing, solve_literally
from roadfl.solver.ptas.magnitudes import cheapest_residue
from roadfl.solver.ptas.rings import Layering, find_rings, ring_graph
from roadfl.solver.ptas.robust import add_improving
from roadfl.solver.ptas.scheme import Scheme
from roadfl.solver.ptas.structure import Band, Structure
from roadfl.solver.ptas.tree import grow_tree
from roadfl.solver.search.state import SearchState
from roadfl.solver.trips.roads import Roads, RoadTrips


@dataclass(frozen=True)
class Scale:
    """The premise of Lemma 9 for one band: trips lie between ``unit`` and ``radius``."""

    unit: float
    radius: float

    @classmethod
    def of_band(cls, scheme: Scheme, layer: int, residue: int) -> Self:
        """Give the paper's scale for the band that holds a layer.

        It is worked out in logarithms. For any useful epsilon the unit then underflows to 0 and
        the radius overflows to infinity, which is as good as their true values.
        """
        step, period = math.log(scheme.magnitude_ratio), scheme.magnitude_period
        densest = ((layer - residue) // period + 1) * period + residue
        log_unit = math.log(scheme.closeness) - step * densest
        log_radius = log_unit + math.log(2) + step * period
        return cls(*(math.exp(x) if x < 700 else math.inf for x in (log_unit, log_radius)))


def plane_of(instance: Instance) -> Plane:
    if (plane := instance.trips.plane()) is None:
        raise InputError(
            'method="paper" needs a planar graph, or a numeric x and y on each node to find the '
            'crossings by. Give coordinates, or use method="ptas".'
        )
    return plane


def on_the_plane(instance: Instance) -> Instance:
    """Give the same clients and sites on the planar, undirected graph."""
    plane = plane_of(instance)
    head = plane.origin.reshape(-1, 2)[:, ::-1].ravel()
    roads = Roads(plane.vertices, plane.origin, head, np.repeat(plane.length, 2), lambda _: plane)
    return replace(
        instance,
        trips=RoadTrips(roads, instance.trips.client_node, instance.trips.site_node),
        opening=np.where(instance.forced, 0.0, instance.opening),
    )


def band_opening(instance: Instance, structure: Structure, number: int) -> Floats:
    """Give a band's opening costs: the robust sites of separators and denser bands are free."""
    opening = instance.opening.copy()
    opening[structure.clusters.site[structure.magnitudes.band < number]] = 0.0
    return opening


class LiteralRings:
    """Poses each ring as Lemma 18 does, and merges as Lemma 10 does."""

    solve: Callable[[LiteralTask, Control], Mask] = staticmethod(solve_literally)

    def __init__(self, state: SearchState, scheme: Scheme) -> None:
        self._state, self._scheme = state, scheme

    def opening(self) -> Floats:
        return self._state.instance.opening

    def scale(self, structure: Structure, number: int) -> Scale:
        magnitudes = structure.magnitudes
        layer = int(magnitudes.layer[magnitudes.band == number][0])
        return Scale.of_band(self._scheme, layer, magnitudes.residue)

    def begin(self, structure: Structure) -> None:
        """Buy the separator layers of magnitude."""
        self._bought = self._state.instance.forced.copy()
        self._bought[structure.clusters.site[structure.magnitudes.band < 0]] = True

    def divide(self, structure: Structure, number: int) -> Band:
        """Trim to 4r round the band's sites, and take layers 8r wide."""
        instance, scale = self._state.instance, self.scale(structure, number)
        inside, period = structure.magnitudes.band == number, self._scheme.distance_period
        centres = instance.trips.site_node[structure.clusters.site[inside]]
        tree = grow_tree(plane_of(instance), centres, 4 * scale.radius)
        layer = Layering(8 * scale.radius, period, 0).layer(tree.depth[centres])
        residue = cheapest_residue(layer, structure.clients.contribution[inside], period)
        layering = Layering(8 * scale.radius, period, residue)
        rings, place = find_rings(tree, layering, centres)
        self._ring_of_cluster: Ints = np.full(len(inside), -1)
        self._ring_of_cluster[inside] = place
        sites = [
            np.flatnonzero(r.holds(tree, instance.trips.site_node) & instance.allowed)
            for r in rings
        ]
        accuracy = self._scheme.closeness * scale.unit
        spacing = [portal_spacing(ring_graph(tree, ring), accuracy) for ring in rings]
        return Band(number, tree, layering, rings, sites, spacing)

    def pose(self, structure: Structure, band: Band) -> list[LiteralTask]:
        instance, clients, tree = self._state.instance, structure.clients, band.tree
        opening = band_opening(instance, structure, band.number)
        scale = self.scale(structure, band.number)
        tasks = []
        for place, (ring, sites) in enumerate(zip(band.rings, band.sites, strict=True)):
            inside = self._ring_of_cluster[clients.cluster] == place
            tasks.append(
                LiteralTask(
                    ring_graph(tree, ring),
                    ring.local(tree, clients.trips.client_node[inside]),
                    clients.weight[inside],
                    ring.local(tree, instance.trips.site_node[sites]),
                    opening[sites],
                    self._scheme.closeness * scale.unit,
                    scale.radius,
                )
            )
        return tasks

    def merge(self, structure: Structure, band: Band, answers: list[Mask]) -> None:
        """Close the band's plan under improving additions, and add its own sites to the rest."""
        state, clients, robust = self._state, structure.clients, structure.clusters.site
        of_band = structure.magnitudes.band
        opened = np.zeros(state.instance.sites, bool)
        opened[robust[(of_band == band.number) & (self._ring_of_cluster < 0)]] = True
        for sites, chosen in zip(band.sites, answers, strict=True):
            opened[sites[chosen]] = True

        inside = of_band[clients.cluster] == band.number
        opening = band_opening(state.instance, structure, band.number)
        trips = clients.trips.gathered(np.flatnonzero(inside), robust[:0])
        alone = replace(state.instance, trips=trips, weight=clients.weight[inside])
        add_improving(
            SearchState(alone, state.epsilon, state.control),
            opening,
            opened,
            np.zeros(inside.sum()),
        )
        opened[robust[of_band < band.number]] = False
        self._bought |= opened

        plan = self._bought.copy()
        plan[robust[of_band > band.number]] = True  # stand-ins, until their bands are solved
        state.update_incumbent(plan, insist=True)
