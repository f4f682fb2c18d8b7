"""One round of the scheme, as the paper outlines it. Both methods run this."""

from collections.abc import Callable
from typing import Any, Protocol

from roadfl.base.arrays import Floats
from roadfl.base.control import Control
from roadfl.solver.ptas.concentrate import concentrate, find_clusters
from roadfl.solver.ptas.magnitudes import layer_magnitudes
from roadfl.solver.ptas.scheme import Scheme
from roadfl.solver.ptas.structure import Band, Structure
from roadfl.solver.search.state import SearchState


class RingSolver(Protocol):
    """How wide the rings are, what is asked of each, and how the answers become a plan."""

    @property
    def solve(self) -> Callable[[Any, Control], Any]:
        """The function that answers one task. It may run in another process."""

    def opening(self) -> Floats:
        """Give the opening costs from which the clusters' average costs are found."""

    def begin(self, structure: Structure) -> None:
        """Prepare a round, once its clusters and their magnitudes are known."""

    def divide(self, structure: Structure, number: int) -> Band:
        """Cut one band of magnitudes into rings of distance."""

    def pose(self, structure: Structure, band: Band) -> list[Any]:
        """Make a task of each ring."""

    def merge(self, structure: Structure, band: Band, answers: list[Any]) -> None:
        """Make a plan of the rings' answers, and offer it as the incumbent."""


def run_round(state: SearchState, scheme: Scheme, solver: RingSolver) -> None:
    """Take the current plan apart into rings, solve each, and offer what they make together.

    The first round starts from the robust solution. Later ones move fewer clients and take other
    residues, so that no error and no held site lasts.
    """
    earlier_rounds = state.log.round - 1
    # On one-way streets even a short move can matter, so after three rounds nobody moves.
    closeness = scheme.closeness / 2**earlier_rounds if earlier_rounds < 3 else 0.0
    with state.stage("concentration") as details:
        clusters = find_clusters(state.instance, state.incumbent, solver.opening())
        clients = concentrate(state.instance, clusters, closeness)
        details.append(f"{clients.moved.sum():,} clients moved")

    with state.stage("magnitude layers") as details:
        magnitudes = layer_magnitudes(
            clusters.average_cost,
            clients.contribution,
            ratio=scheme.magnitude_ratio,
            period=scheme.magnitude_period,
            rank=earlier_rounds % 2,
        )
        structure = Structure(clusters, clients, magnitudes)
        solver.begin(structure)
        details.append(f"{len(set(magnitudes.layer))} layers in {magnitudes.bands} bands")

    for number in range(magnitudes.bands):
        with state.stage("distance rings") as details:
            band = solver.divide(structure, number)
            tasks = solver.pose(structure, band)
            details.append(f"{len(band.rings)} rings, layers {band.layering.width:.4g} wide")
        with state.stage("ring DP") as details:
            answers = state.control.distribute(solver.solve, tasks)
            details.append(f"{len(tasks)} rings, {sum(map(len, band.sites)):,} sites")
        with state.stage("merge"):
            structure.bands.append(band)
            state.structure = structure
            solver.merge(structure, band, answers)
