"""What the solver asks of a source of travel."""

from collections.abc import Callable
from typing import Protocol, Self

from roadfl.base.arrays import Floats, Ints
from roadfl.base.control import Control
from roadfl.paths.search import Balls
from roadfl.planar.plane import Plane


class Trips(Protocol):
    """A position is a place in the ``sites`` that were asked about, or -1 for none."""

    @property
    def longest(self) -> float:
        """More than any trip."""

    @property
    def parts(self) -> tuple[Ints, Ints]:
        """Label the clients and the sites, so that no trip joins two labels."""

    @property
    def client_node(self) -> Ints:
        """Where each client is. Those in one place have the same trips."""

    @property
    def site_node(self) -> Ints:
        """Each site's vertex in the plane."""

    def plane(self, check: Callable[[], None] = ...) -> Plane | None:
        """Give the plane that the rings are cut from, if there is one."""

    def nearest(self, sites: Ints, head_start: Floats | None = None) -> tuple[Floats, Ints]:
        """Give each client's travel to the nearest of these sites, and its position."""

    def two_nearest(self, sites: Ints) -> tuple[Floats, Ints]:
        """Give the same for the two nearest, in two columns."""

    def between_sites(self, sites: Ints) -> tuple[Floats, Ints]:
        """Give the same as `nearest`, from every site instead of every client."""

    def balls(self, sites: Ints, clients: Ints, radius: Floats, control: Control) -> Balls:
        """Find the pairs within each client's radius."""

    def catchments(
        self, sites: Ints, cost: Floats, weight: Floats, enough: float, limit: float
    ) -> tuple[Floats, Floats]:
        """Size the catchments of some of these sites; see `search.sample_catchments`."""

    def delayed(self, delay: Floats) -> Self:
        """Make every trip of each client longer by its delay."""

    def gathered(self, clients: Ints, sites: Ints) -> Self:
        """Keep these clients, and add one on each of these sites."""
