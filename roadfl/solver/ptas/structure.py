"""What one round made of the instance. The ring solvers work from it, and the map shows it."""

from dataclasses import dataclass, field

from roadfl.base.arrays import Ints
from roadfl.solver.ptas.concentrate import Clusters, Concentrated
from roadfl.solver.ptas.magnitudes import Magnitudes
from roadfl.solver.ptas.rings import Layering, Ring
from roadfl.solver.ptas.tree import Tree


@dataclass(frozen=True, kw_only=True)
class Band:
    """One band of magnitudes, cut into rings."""

    number: int
    tree: Tree
    layering: Layering
    rings: list[Ring]
    sites: list[Ints]  # those that each ring's DP decides
    spacing: list[float]  # of each ring's portals


@dataclass(frozen=True)
class Structure:
    clusters: Clusters
    clients: Concentrated
    magnitudes: Magnitudes
    bands: list[Band] = field(default_factory=list)  # those solved so far
