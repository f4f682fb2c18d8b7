"""What the data calls its sites, its clients and its demand."""

import re
from typing import NamedTuple

import numpy as np

from roadfl.files.columns import plain
from roadfl.study.answer import Answer
from roadfl.study.question import Question

_SITE_KEYS = ("amenity", "healthcare", "emergency")  # of OpenStreetMap
_SITE_NOUNS = {
    "ambulance_station": "ambulance station",
    "bicycle_rental": "dock",
    "clinic": "clinic",
    "fire_station": "fire station",
    "hospital": "hospital",
    "library": "library",
    "pharmacy": "pharmacy",
    "school": "school",
}
_NAMES_FOR_PEOPLE = ("people", "population", "pop", "residents", "inhabitants", "persons")
_YEAR_OR_TOTAL = re.compile(r"(19|20)\d\d|total")  # as in "Total residents 2025"
_COUNTED_THINGS = (
    "admission",
    "birth",
    "call",
    "household",
    "incident",
    "job",
    "patient",
    "pupil",
    "student",
    "visit",
)


class DemandNouns(NamedTuple):
    whole: str  # so as to follow "half of": "the floor area"
    unit: str  # so as to follow a number: "m² of floor area"
    one: str  # so as to follow "one more": "m² of floor area"


PEOPLE = DemandNouns(whole="people", unit="people", one="person")
_FLOOR_AREA = DemandNouns(whole="the floor area", unit="m² of floor area", one="m² of floor area")
_DEMAND = DemandNouns(whole="the demand", unit="units of demand", one="unit of demand")


def site_noun(question: Question) -> str:
    """Say "hospital" if today's sites are all tagged as that, and otherwise "site".

    A candidate's tag tells nothing: a school may be the place for a clinic.
    """
    table = question.sites.table
    for key in _SITE_KEYS:
        if key in table.columns:
            tags = set(table[key][question.existing].astype(str))
            if len(tags) == 1 and tags <= _SITE_NOUNS.keys():
                return _SITE_NOUNS[tags.pop()]
    return "site"


def plan_site_noun(answer: Answer) -> str:
    """Name a plan's sites. Vehicles may wait at a hospital today, and need no new hospital."""
    noun = site_noun(answer.question)
    return "site" if answer.objective.counts_vehicles and not noun.endswith("station") else noun


def client_noun(question: Question) -> str:
    table = question.clients.table
    are_buildings = {"building", "floor_area"} <= set(table) and table["building"].notna().all()
    return "building" if are_buildings else "client"


def demand_nouns(question: Question) -> DemandNouns:
    """Name the demand after the column that holds it."""
    if question.weight_name is None:
        return _unnamed_demand(question)
    name = _YEAR_OR_TOTAL.sub("", plain(question.weight_name))
    if name in _NAMES_FOR_PEOPLE:
        return PEOPLE
    if name == "floorarea":
        return _FLOOR_AREA
    if name in ("demand", "weight"):
        return _DEMAND
    thing = name.removesuffix("s")
    if thing in _COUNTED_THINGS:
        return DemandNouns(whole=f"{thing}s", unit=f"{thing}s", one=thing)
    return _DEMAND._replace(unit=str(question.weight_name).replace("_", " "))


def _unnamed_demand(question: Question) -> DemandNouns:
    client = client_noun(question)
    if (question.weight == 1).all():
        return DemandNouns(whole=f"{client}s", unit=f"{client}s", one=client)
    if np.ptp(question.weight) == 0:
        return _DEMAND._replace(whole=f"{client}s")
    return _DEMAND
