"""Where to open facilities on real roads, with a proof of how good the plan is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from roadfl.errors import (
    DownloadError,
    InfeasibleError,
    InputError,
    OutputError,
    RoadFLError,
    RoadFLWarning,
    VerificationError,
)

if TYPE_CHECKING:
    from roadfl.comparison import Comparison, compare
    from roadfl.graphs import GraphResult, solve_graph
    from roadfl.network.load import load_network
    from roadfl.network.network import Network
    from roadfl.panel import Panel
    from roadfl.plan import Plan
    from roadfl.points.osm import buildings, junctions, tagged
    from roadfl.problem import Problem
    from roadfl.store.load import load_plan
    from roadfl.store.verification import verify
    from roadfl.sweep import Sweep

__version__ = "0.1.0"

__all__ = [
    "Comparison",
    "DownloadError",
    "GraphResult",
    "InfeasibleError",
    "InputError",
    "Network",
    "OutputError",
    "Panel",
    "Plan",
    "Problem",
    "RoadFLError",
    "RoadFLWarning",
    "Sweep",
    "VerificationError",
    "buildings",
    "compare",
    "junctions",
    "load_network",
    "load_plan",
    "solve_graph",
    "tagged",
    "verify",
]

# Imported on first use, so that `roadfl --help` loads nothing heavy.
_HOMES = {
    "Comparison": "comparison",
    "GraphResult": "graphs",
    "Network": "network.network",
    "Panel": "panel",
    "Plan": "plan",
    "Problem": "problem",
    "Sweep": "sweep",
    "buildings": "points.osm",
    "compare": "comparison",
    "junctions": "points.osm",
    "load_network": "network.load",
    "load_plan": "store.load",
    "solve_graph": "graphs",
    "tagged": "points.osm",
    "verify": "store.verification",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'roadfl' has no attribute {name!r}")
    return getattr(import_module(f"roadfl.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
