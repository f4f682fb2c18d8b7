"""What the page needs to score a reader's own choice of sites, exactly as `evaluate` would."""

from collections.abc import Callable
from typing import Any

import numpy as np

from roadfl.base.arrays import Ints
from roadfl.base.units import standard
from roadfl.maps import encoding
from roadfl.reports.claims import cost_unit
from roadfl.study.answer import Answer
from roadfl.study.routing import Routing

MOST_ARCS, MOST_CLIENTS = 120_000, 40_000


def trial_of(answer: Answer, drawn: Ints, dot: Ints, share: Callable[[Any], int]) -> dict[str, Any]:
    """``drawn`` lists the map's lines, ``dot`` is each client's, and ``share`` stores a part."""
    question, routing, settings = answer.question, answer.question.routing, answer.settings
    if question.capacitated:
        return {"off": "who goes where depends on the capacities, which takes a solver"}
    size = len(routing.arc_road) if isinstance(routing, Routing) else len(routing.table.target)
    if size > MOST_ARCS or len(question.clients) > MOST_CLIENTS:
        return {"off": "this study is too large to be worked out exactly in a page"}
    if isinstance(routing, Routing):
        graph, sites = routing.roads.from_sites, question.sites.node
        line = np.full(len(routing.cost), -1)
        line[drawn] = np.arange(len(drawn))
        start, head, length, line = *graph.arrays, line[routing.arc_road[graph.arc]]
    else:  # a node for each client, and then one for each site
        table, sites = routing.table, routing.clients + np.arange(len(question.sites))
        start = np.pad(table.start, (routing.clients, 0))
        head = table.target
        length = table.distance
        line = np.full(start[-1], -1)
    whole = {
        "start": start,
        "head": head.astype(np.int64),
        "line": line,
        "siteNode": sites,
        "clientNode": question.clients.node,
    }
    network = {name: encoding.pack(values) for name, values in whole.items()}
    metric, decay = routing.metric, settings.decay or "linear"
    return {
        "network": share(
            network | {"length": encoding.exact(length), "weight": encoding.exact(question.weight)}
        ),
        "dot": share(encoding.pack(dot)),
        "opening": share(encoding.exact(question.opening)),
        "existing": np.flatnonzero(question.existing).tolist(),
        "barred": np.flatnonzero(~question.allowed).tolist(),
        "travelCost": question.travel_cost,
        "costUnit": cost_unit(answer) if settings.objective in ("cost", "travel") else None,
        "priced": question.priced,
        "budget": settings.budget,
        "standard": settings.within and standard(settings.within, metric),
        "decay": decay if settings.objective == "attendance" and isinstance(decay, str) else None,
        "limit": question.max_travel
        and [question.max_travel, standard(question.max_travel, metric)],
    }
