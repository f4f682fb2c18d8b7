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

_LARGEST_LOG = 700  # of a float, about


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
        log_ratio = math.log(scheme.magnitude_ratio)
        period = scheme.magnitude_period
        densest = ((layer - residue) // period + 1) * period + residue
        log_unit = math.log(scheme.closeness) - log_ratio * densest
        log_radius = log_unit + math.log(2) + log_ratio * period
        return cls(unit=_exp_or_infinity(log_unit), radius=_exp_or_infinity(log_radius))


def _exp_or_infinity(log: float) -> float:
    return math.exp(log) if log < _LARGEST_LOG else math.inf


def plane_of(instance: Instance) -> Plane:
    plane = instance.trips.plane()
    if plane is None:
        raise InputError(
            'method="paper" needs a planar graph, or a numeric x and y on each node to find the '
            'crossings by. Give coordinates, or use method="ptas".'
        )
    return plane


def on_the_plane(instance: Instance) -> Instance:
    """Give the same clients and sites on the planar, undirected graph."""
    plane = plane_of(instance)
    dart_length = np.repeat(plane.length, 2)
    roads = Roads(plane.vertices, plane.origin, plane.dart_heads(), dart_length, lambda _: plane)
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
        self._state = state
        self._scheme = scheme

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
        instance = self._state.instance
        site_node = instance.trips.site_node
        scale = self.scale(structure, number)
        period = self._scheme.distance_period
        in_band = structure.magnitudes.band == number
        centres = site_node[structure.clusters.site[in_band]]
        tree = grow_tree(plane_of(instance), centres, trim=4 * scale.radius)

        layering = Layering(width=8 * scale.radius, period=period, residue=0)
        layer = layering.layer(tree.depth[centres])
        residue = cheapest_residue(layer, structure.clients.contribution[in_band], period)
        layering = replace(layering, residue=residue)
        rings, ring_of_centre = find_rings(tree, layering, centres)
        self._ring_of_cluster: Ints = np.full(len(in_band), -1)
        self._ring_of_cluster[in_band] = ring_of_centre

        accuracy = self._scheme.closeness * scale.unit
        return Band(
            number=number,
            tree=tree,
            layering=layering,
            rings=rings,
            sites=[
                np.flatnonzero(ring.holds(tree, site_node) & instance.allowed) for ring in rings
            ],
            spacing=[portal_spacing(ring_graph(tree, ring), accuracy) for ring in rings],
        )

    def pose(self, structure: Structure, band: Band) -> list[LiteralTask]:
        """Give each ring the clients of its own clusters, and every site in its graph."""
        instance = self._state.instance
        clients = structure.clients
        opening = band_opening(instance, structure, band.number)
        scale = self.scale(structure, band.number)
        tasks = []
        for place, (ring, sites) in enumerate(zip(band.rings, band.sites, strict=True)):
            in_ring = self._ring_of_cluster[clients.cluster] == place
            task = LiteralTask(
                graph=ring_graph(band.tree, ring),
                client_vertex=ring.local(band.tree, clients.trips.client_node[in_ring]),
                weight=clients.weight[in_ring],
                site_vertex=ring.local(band.tree, instance.trips.site_node[sites]),
                opening=opening[sites],
                accuracy=self._scheme.closeness * scale.unit,
                radius=scale.radius,
            )
            tasks.append(task)
        return tasks

    def merge(self, structure: Structure, band: Band, answers: list[Mask]) -> None:
        """Close the band's plan under improving additions, and add its own sites to the rest."""
        robust_sites = structure.clusters.site
        band_of_cluster = structure.magnitudes.band
        in_separator = (band_of_cluster == band.number) & (self._ring_of_cluster < 0)
        opened = np.zeros(self._state.instance.sites, bool)
        opened[robust_sites[in_separator]] = True
        for sites, chosen in zip(band.sites, answers, strict=True):
            opened[sites[chosen]] = True
        self._add_improving(structure, band.number, opened)
        opened[robust_sites[band_of_cluster < band.number]] = False  # those were free
        self._bought |= opened

        plan = self._bought.copy()
        plan[robust_sites[band_of_cluster > band.number]] = True  # until their bands are solved
        self._state.update_incumbent(plan, insist=True)

    def _add_improving(self, structure: Structure, number: int, opened: Mask) -> None:
        """Open sites, in place, while one gains for this band's clients at its opening costs."""
        state = self._state
        clients = structure.clients
        in_band = np.flatnonzero(structure.magnitudes.band[clients.cluster] == number)
        no_sites = np.empty(0, np.int64)
        trips = clients.trips.gathered(in_band, no_sites)
        band_instance = replace(state.instance, trips=trips, weight=clients.weight[in_band])
        add_improving(
            SearchState(band_instance, state.epsilon, state.control),
            opening=band_opening(state.instance, structure, number),
            opened=opened,
            offers=np.zeros(len(in_band)),
        )
