"""A study: the keywords of the calls that answer it. The flags and a study file each give one."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from roadfl.api.plan import Plan
from roadfl.api.problem import Problem
from roadfl.network.load import load_network
from roadfl.store.record import Record

Keywords = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Study:
    """Each input file is a `Path`, and nothing else is.

    Attributes
    ----------
    network
        The keywords of `load_network`. With a matrix there may be none.
    data
        Those of `Problem` or, with ``travel``, of `Problem.from_matrix`.
    question
        Those of `Problem.solve` or, with ``site_ids`` or ``all_sites``, of `Problem.evaluate`.
    all_sites
        Whether every site that may open is scored.
    limits
        Lengths of trip, for each of which the share of the demand is reported.
    scenarios
        Those of `Plan.what_if`, by the scenario's name.
    record
        What an earlier run of this study read.
    """

    title: str | None = None
    network: Keywords
    data: Keywords
    question: Keywords = field(default_factory=dict)
    all_sites: bool = False
    limits: tuple[float, ...] = ()
    scenarios: dict[str, Keywords] = field(default_factory=dict)
    record: Record | None = None

    @property
    def sites_are_given(self) -> bool:
        return self.all_sites or "site_ids" in self.question

    def files(self) -> list[Path]:
        sections = [self.network, self.data, *self.scenarios.values()]
        values = [value for section in sections for value in section.values()]
        return list(dict.fromkeys(paths_in(values)))

    def problem(self) -> Problem:
        network = load_network(**self.network) if self.network else None
        if "travel" in self.data:
            return Problem.from_matrix(network=network, **self.data)
        assert network is not None
        return Problem(network, **self.data)

    def main_plan(self, executor: Any = None) -> Plan:
        problem = self.problem()
        if not self.sites_are_given:
            return problem.solve(**self.question, executor=executor)
        if self.all_sites:
            sites = problem.sites
            return problem.evaluate(sites["id"][sites["allowed"]], **self.question)
        return problem.evaluate(**self.question)


def paths_in(values: list[Any]) -> Iterator[Path]:
    for value in values:
        if isinstance(value, Path):
            yield value
        elif isinstance(value, list):
            yield from paths_in(value)
