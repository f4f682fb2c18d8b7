"""The public surface as plain data. Run this file to record a release's in tests/released/."""

import inspect
import json
import sys
import tempfile
from pathlib import Path

import networkx as nx
import pyogrio
import typer

import roadfl
from roadfl.cli import app

from builders import study


def arguments(function):
    """Each argument's name, whether it may be given by position, and its default."""
    return [
        [p.name, p.kind is not p.KEYWORD_ONLY, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def keys(mapping, prefix=""):
    for key, value in mapping.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from keys(value, f"{prefix}{key}.")


def describe():
    """Give the sets of names that may only grow, and the arguments of each function."""
    graph, clients, sites = study()
    network = roadfl.load_network(graph)
    problem = roadfl.Problem(network, clients, sites, weight="people", opening_cost="cost")
    plan, sweep = problem.solve(), problem.sweep(count=[1, 2])
    comparison = roadfl.compare(plan, sweep[1])
    result = roadfl.solve_graph(nx.Graph([(0, 1, {"length": 1})]), {0: 1}, {1: 1})
    with tempfile.TemporaryDirectory() as folder:
        verified = roadfl.verify(plan.save(folder))
        names = {
            "files": sorted(path.name for path in Path(folder).iterdir()),
            "layers": list(pyogrio.list_layers(Path(folder, "plan.gpkg"))[:, 0]),
            "summary": list(keys(json.loads(Path(folder, "summary.json").read_text()))),
        }
    names["roadfl"] = list(roadfl.__all__)
    calls = {n: arguments(f) for n in roadfl.__all__ if inspect.isfunction(f := getattr(roadfl, n))}
    calls |= {n: arguments(getattr(roadfl, n)) for n in ("Problem", "Panel", "InfeasibleError")}
    held = (network, problem, plan, sweep, comparison, result, verified, roadfl.Panel(problem))
    for thing in (*held, roadfl.InfeasibleError("")):
        kind = type(thing).__name__
        names[kind] = [n for n in dir(thing) if n[0] != "_" and not hasattr(Exception, n)]
        methods = {name: getattr(type(thing), name, None) for name in names[kind]}
        calls |= {f"{kind}.{n}": arguments(f) for n, f in methods.items() if inspect.isfunction(f)}

    tables = {name: getattr(plan, name) for name in ("sites", "assignments", "routes", "rings")}
    tables |= {"stages": plan.stages, "statistics": plan.statistics(1), "loads": plan.loads()}
    tables |= {"alternatives": plan.alternatives(plan.opened[0]), "roads": network.roads}
    tables |= {"sweep": sweep.table, "changes": comparison.clients, "headline": comparison.table.T}
    names |= {f"{name} columns": list(table.columns) for name, table in tables.items()}
    for name, command in typer.main.get_command(app).commands.items():
        names[f"roadfl {name}"] = [flag for option in command.params for flag in option.opts]
    return {"names": names, "calls": calls}


if __name__ == "__main__":
    sections = [
        f' "{name}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n }"
        for name, part in describe().items()
    ]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(sections) + "\n}\n")
