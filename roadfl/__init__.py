"""Where to open facilities on real roads, with a proof of how good the plan is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from roadfl.base.errors import (
    DownloadError,
    InfeasibleError,
    InputError,
    OutputError,
    RoadFLError,
    RoadFLWarning,
    UndecidedError,
    VerificationError,
)
from roadfl.base.version import VERSION

if TYPE_CHECKING:
    from roadfl.api.comparison import Comparison, compare
    from roadfl.api.graphs import GraphResult, solve_graph
    from roadfl.api.load import load_plan
    from roadfl.api.panel import Panel
    from roadfl.api.plan import Plan
    from roadfl.api.problem import Problem
    from roadfl.api.sweep import Sweep
    from roadfl.network.load import load_network
    from roadfl.network.network import Network
    from roadfl.points.osm import buildings, junctions, tagged
    from roadfl.store.verification import verify
    from roadfl.studyfile.running import run_study

__version__ = VERSION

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
    "UndecidedError",
    "VerificationError",
    "buildings",
    "compare",
    "junctions",
    "load_network",
    "load_plan",
    "run_study",
    "solve_graph",
    "tagged",
    "verify",
]

# Imported on first use, so that `roadfl --help` loads nothing heavy.
_HOMES = {
    "Comparison": "api.comparison",
    "GraphResult": "api.graphs",
    "Network": "network.network",
    "Panel": "api.panel",
    "Plan": "api.plan",
    "Problem": "api.problem",
    "Sweep": "api.sweep",
    "buildings": "points.osm",
    "compare": "api.comparison",
    "junctions": "points.osm",
    "load_network": "network.load",
    "load_plan": "api.load",
    "run_study": "studyfile.running",
    "solve_graph": "api.graphs",
    "tagged": "points.osm",
    "verify": "store.verification",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'roadfl' has no attribute {name!r}")
    return getattr(import_module(f"roadfl.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
