"""What the page needs to score a reader's own choice of sites as `evaluate` would."""

from collections.abc import Callable
from typing import Any

import numpy as np

from roadfl.base.arrays import Ints
from roadfl.base.units import standard
from roadfl.maps import encoding
from roadfl.maps.bands import has_own_standards
from roadfl.maps.trial_rules import page_rule
from roadfl.reports.phrases import cost_unit, outcome_of
from roadfl.solver.model.curves import Exponential, Loss
from roadfl.study.answer import Answer
from roadfl.study.question import Question
from roadfl.study.routing import Routing

MOST_ARCS = 120_000
MOST_CLIENTS = 40_000
MOST_KNOTS = 20_000
CURVE_ACCURACY = 1e-7  # of a share, which the page writes to 1e-3

Store = Callable[[Any], int]  # keeps a part once for all the page's plans, and gives its number


def trial_of(answer: Answer, drawn: Ints, dot: Ints, store: Store) -> dict[str, Any]:
    """Give the data for trial.js, or under "off" the reason why there is no trial.

    ``drawn`` lists the roads that are the map's lines, and ``dot`` is each client's dot.
    """
    if reason := _refusal(answer):
        return {"off": reason}
    question = answer.question
    settings = answer.settings
    objective = answer.objective
    metric = question.routing.metric

    rules = [page_rule(rule) for rule in answer.rules]
    if None in rules:
        return {"off": "the page cannot check one of the plan's rules"}
    own_standards = None
    if has_own_standards(answer):
        own_standards = store(encoding.exact(answer.standards))

    kept_share = None
    equivalent_trip = None
    curve = None if objective.trial_row is None else objective.curve(settings)
    if isinstance(curve, Exponential):
        equivalent_trip = {"name": objective.trial_row, "kappa": curve.kappa}
    elif curve is not None:
        if not isinstance(curve, Loss):
            return {"off": "the page cannot work out what this question measures"}
        curve = thinned(curve)
        if len(curve.travel) > MOST_KNOTS:
            return {"off": "the decay bends too often to be worked out in a page"}
        knots = {"travel": encoding.exact(curve.travel), "lost": encoding.exact(curve.lost)}
        kept_share = {"name": objective.trial_row, "curve": store(knots)}
    limit = None
    if question.max_travel:
        limit = {"travel": question.max_travel, "words": standard(question.max_travel, metric)}
    return {
        "network": store(_network(question, drawn)),
        "dot": store(encoding.pack(dot)),
        "opening": store(encoding.exact(question.opening)),
        "existing": np.flatnonzero(question.existing).tolist(),
        "barred": np.flatnonzero(~question.allowed).tolist(),
        "travelCost": question.travel_cost,
        "costUnit": cost_unit(answer) if objective.in_money else None,
        "priced": question.priced,
        "budget": settings.budget,
        "standard": None if settings.within is None else outcome_of(answer).standard,
        "within": settings.standard,
        "ownStandards": own_standards,
        "rules": store(rules),
        "staying": np.flatnonzero(answer.forced & answer.opened).tolist(),
        "keptShare": kept_share,
        "equivalentTrip": equivalent_trip,
        "limit": limit,
    }


def _refusal(answer: Answer) -> str | None:
    question = answer.question
    if answer.objective.trial_refusal is not None:
        return answer.objective.trial_refusal
    if question.capacitated:
        return "who goes where depends on the capacities, which takes a solver"
    routing = question.routing
    arcs = len(routing.arc_road) if isinstance(routing, Routing) else len(routing.table.target)
    if arcs > MOST_ARCS or len(question.clients) > MOST_CLIENTS:
        return "this study is too large to be worked out exactly in a page"
    return None


def _network(question: Question, drawn: Ints) -> dict[str, str]:
    """Write the graph that leads from the sites, with each arc's line on the map or -1."""
    routing = question.routing
    if isinstance(routing, Routing):
        graph = routing.roads.from_sites
        start, head, length = graph.arrays
        site_node = question.sites.node
        line_of_road = np.full(len(routing.cost), -1)
        line_of_road[drawn] = np.arange(len(drawn))
        line = line_of_road[routing.arc_road[graph.arc]]
    else:  # a node for each client, and then one for each site
        start = np.pad(routing.table.start, (routing.clients, 0))
        head = routing.table.target
        length = routing.table.distance
        site_node = routing.clients + np.arange(len(question.sites))
        line = np.full(start[-1], -1)
    return {
        "start": encoding.pack(start),
        "head": encoding.pack(head.astype(np.int64)),
        "line": encoding.pack(line),
        "siteNode": encoding.pack(site_node),
        "clientNode": encoding.pack(question.clients.node),
        "length": encoding.exact(length),
        "weight": encoding.exact(question.weight),
    }


def thinned(curve: Loss) -> Loss:
    """Keep only enough knots to stay within `CURVE_ACCURACY`, by halving each span that strays."""
    kept = np.array([0, len(curve.travel) - 1])
    while True:
        error = np.interp(curve.travel, curve.travel[kept], curve.lost[kept]) - curve.lost
        strays = np.maximum.reduceat(np.abs(error), kept[:-1]) > CURVE_ACCURACY
        if not strays.any():
            return Loss(curve.travel[kept], curve.lost[kept])
        middles = (kept[:-1] + kept[1:]) // 2
        kept = np.union1d(kept, middles[strays])
