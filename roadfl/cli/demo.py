"""The demonstration: bike docks in central Helsinki, from data that ships with roadfl."""

from pathlib import Path

from roadfl.api.problem import Problem
from roadfl.network.load import load_network

TITLE = "Bike docks in central Helsinki (made-up costs)"
# Made up: a dock is worth opening if it saves 100 m of walking for 120,000 m² of floor area.
DOCK_COST = 12_000.0


def extract() -> Path:
    """Give the extract: inside an installed wheel, or in a checkout's data folder."""
    package = Path(__file__).parents[1]
    inside = package / "data" / "helsinki.osm.pbf"
    return inside if inside.exists() else package.parent / "data" / inside.name


def problem() -> Problem:
    """People walk from buildings to docks, which may stand at junctions 60 m apart."""
    network = load_network(extract(), "walk")
    return Problem(network, "osm:buildings", "osm:junctions:60", opening_cost=DOCK_COST)
