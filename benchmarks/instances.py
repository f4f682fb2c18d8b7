"""The reference instances on Porto Alegre's drive network."""

import os
from pathlib import Path

import networkx as nx
import pandas as pd

DATA = Path(os.environ.get("ROADFL_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
NAMES = (
    "hospitals-300",
    "clinics-300",
    "hospitals-1200",
    "clinics-1200",
    "docks-2000",
    "every-node",
)
MISSING = "there is no reference data. Point ROADFL_REFERENCE_DATA at it."


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / "instances" / f"{name}.csv")


def graph() -> nx.DiGraph:
    roads = nx.DiGraph(crs="EPSG:32722")
    roads.add_nodes_from((n, {"x": x, "y": y}) for n, x, y in table("nodes").itertuples(False))
    for source, target, length in table("arcs").itertuples(False):
        roads.add_edge(source, target, length=length)
    return roads


def load(name: str) -> tuple[dict[int, int], dict[int, int]]:
    """Give the clients' weights and the sites' opening costs, by node."""
    clients = table(f"{name}.clients").itertuples(index=False)
    sites = table(f"{name}.sites").itertuples(index=False)
    return dict(map(tuple, clients)), dict(map(tuple, sites))


def best_cost(name: str) -> float:
    return float(table("optima").set_index("instance").best_cost[name])
