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
    described = []
    for parameter in inspect.signature(function).parameters.values():
        by_position = parameter.kind is not parameter.KEYWORD_ONLY
        default = None if parameter.default is parameter.empty else repr(parameter.default)
        described.append([parameter.name, by_position, default])
    return described


def keys(mapping, prefix=""):
    for key, value in mapping.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from keys(value, f"{prefix}{key}.")


def public_attributes(held):
    return [name for name in dir(held) if name[0] != "_" and not hasattr(Exception, name)]


def saved_names(folder):
    summary = json.loads(Path(folder, "summary.json").read_text())
    return {
        "files": sorted(path.name for path in Path(folder).iterdir()),
        "layers": list(pyogrio.list_layers(Path(folder, "plan.gpkg"))[:, 0]),
        "summary": list(keys(summary)),
    }


def column_names(plan, sweep, comparison):
    tables = {
        "sites": plan.sites,
        "assignments": plan.assignments,
        "routes": plan.routes,
        "rings": plan.rings,
        "stages": plan.stages,
        "statistics": plan.statistics(1),
        "loads": plan.loads(),
        "alternatives": plan.alternatives(plan.opened[0]),
        "roads": plan.problem.network.roads,
        "sweep": sweep.table,
        "changes": comparison.clients,
        "headline": comparison.table.T,
    }
    return {f"{name} columns": list(table.columns) for name, table in tables.items()}


def flag_names():
    return {
        f"roadfl {name}": [flag for option in command.params for flag in option.opts]
        for name, command in typer.main.get_command(app).commands.items()
    }


def describe():
    """Give the sets of names that may only grow, and the arguments of each function."""
    graph, clients, sites = study()
    network = roadfl.load_network(graph)
    problem = roadfl.Problem(network, clients, sites, weight="people", opening_cost="cost")
    plan = problem.solve()
    sweep = problem.sweep(count=[1, 2])
    comparison = roadfl.compare(plan, sweep[1])
    result = roadfl.solve_graph(nx.Graph([(0, 1, {"length": 1})]), {0: 1}, {1: 1})
    with tempfile.TemporaryDirectory() as folder:
        verified = roadfl.verify(plan.save(folder))
        names = saved_names(folder)
    names["roadfl"] = list(roadfl.__all__)

    calls = {}
    for name in roadfl.__all__:
        public = getattr(roadfl, name)
        if inspect.isfunction(public) or name in ("Problem", "Panel", "InfeasibleError"):
            calls[name] = arguments(public)

    panel = roadfl.Panel(problem)
    error = roadfl.InfeasibleError("")
    for held in (network, problem, plan, sweep, comparison, result, verified, panel, error):
        class_name = type(held).__name__
        names[class_name] = public_attributes(held)
        for name in names[class_name]:
            method = getattr(type(held), name, None)
            if inspect.isfunction(method) or inspect.ismethod(method):
                calls[f"{class_name}.{name}"] = arguments(method)

    names |= column_names(plan, sweep, comparison)
    names |= flag_names()
    return {"names": names, "calls": calls}


def as_json(surface):
    """Write an entry on each line, so that two releases can be compared with diff."""
    sections = []
    for name, section in surface.items():
        entries = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in section.items()]
        sections.append(f' "{name}": {{\n' + ",\n".join(entries) + "\n }")
    return "{\n" + ",\n".join(sections) + "\n}\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(as_json(describe()))
