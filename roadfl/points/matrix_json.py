"""A routing service's JSON response as a wide matrix: OSRM, openrouteservice, Valhalla, Google."""

import json
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats
from roadfl.base.errors import InputError, listing
from roadfl.base.notes import routine
from roadfl.base.units import counted
from roadfl.files import sizes
from roadfl.files.columns import plain
from roadfl.files.decoding import decode
from roadfl.points.travel_units import units_in_header

_HEAD = 262_144  # bytes that are enough to recognise a response
_MOST_BYTES = 500_000_000  # parsed JSON takes several times its size in memory
_MATRIX_KEY = re.compile(
    r'"(durations|distances|sources_to_targets|(origin|destination)(_addresses|Index))"\s*:'
    r'|"(sources|destinations|targets)"\s*:\s*\['
)
_LAYER_KEY = re.compile(r'"(features|geometryType|spatialReference)"\s*:|"type"\s*:\s*"Feature')
_SAVE_AGAIN = "Save the service's whole response again, unchanged."
_FEWER = "Save it as CSV or Parquet, without the pairs that nobody would travel."
_ARRAYS = {"durations": "time", "distances": "distance"}
_NOT_FOUND = 5  # among Google's status codes


@dataclass(frozen=True, kw_only=True)
class JsonMatrix:
    """The travel in a response. Ids are text: positions from 0, unless the places have names."""

    travel: pd.DataFrame  # a row for each place where trips start; NaN where there is no route
    source: str
    service: str
    field: str
    metric: str
    unit: str | None  # None where the response does not say
    notes: list[str]


@dataclass(kw_only=True)
class _Reading:
    """What is asked of a response, and what there is to say about it."""

    source: str
    service: str
    metric: str | None
    column: str | None
    notes: list[str] = field(default_factory=list)

    def choose(self, metrics: dict[str, str]) -> str:
        """Choose a field. ``metrics`` gives the metric of each that is there, the best first."""
        if not metrics:
            raise self.damaged("holds neither times nor distances")
        names = list(metrics)
        if self.column is not None:
            names = [name for name in names if plain(name) == plain(self.column)]
            if not names:
                raise InputError(
                    f"{self.source} has no field {self.column!r}. Name one of these with "
                    f"travel_column= (--travel-column): {listing(metrics)}."
                )
        fitting = [name for name in names if self.metric in (None, metrics[name])]
        if not fitting:
            raise InputError(
                f"{self.source} gives {metrics[names[0]]} in {names[0]!r}, but the unit is one of "
                f"{self.metric}. Change unit= (--unit), or read a field that gives {self.metric}."
            )
        return fitting[0]

    def damaged(self, problem: str) -> InputError:
        return InputError(f"{self.source} {problem}. {_SAVE_AGAIN}")

    def check_pairs(self, pairs: int) -> None:
        sizes.check_size(self.source, pairs, sizes.MOST_PAIRS, "pairs", _FEWER)

    def check_shape(self, rows: list[Any], name: str) -> None:
        if not rows or not all(isinstance(row, list) and row for row in rows):
            raise self.damaged(f"does not have a list of values for each origin in {name!r}")
        for origin, row in enumerate(rows):
            if len(row) != len(rows[0]):
                raise self.damaged(
                    f"has {counted(len(row), 'value')} for origin {origin} in {name!r}, but "
                    f"{len(rows[0])} for origin 0"
                )
        self.check_pairs(len(rows) * len(rows[0]))

    def floats(self, rows: list[Any], name: str) -> Floats:
        """Turn nested lists into an array, with NaN for null."""
        self.check_shape(rows, name)
        for origin, row in enumerate(rows):
            if not set(map(type, row)) <= {int, float, type(None), np.float64}:
                raise self.damaged(f"has a value that is no number for origin {origin} in {name!r}")
        return np.array(rows, float)

    def note_failures(self, pairs: list[str], status: str) -> None:
        if pairs:
            self.notes.append(
                f"{self.source} has the status {status} for {counted(len(pairs), 'pair')}, taken "
                f"as having no route: {listing(pairs)}. Check those places."
            )

    def failed_pair(self, pair: str, status: Any) -> InputError:
        return InputError(
            f"{self.source} has an error in place of the travel from {pair}: {status}. That does "
            "not mean that there is no route. Request the matrix again."
        )

    def result(
        self,
        travel: Floats,
        *,
        name: str,
        metric: str,
        distance_unit: str | None,
        origins: Any = None,
        destinations: Any = None,
    ) -> JsonMatrix:
        """Label the array. ``origins`` and ``destinations`` are the response's lists of places."""
        index = self._ids(origins, travel.shape[0], "origin")
        columns = self._ids(destinations, travel.shape[1], "destination")
        return JsonMatrix(
            travel=pd.DataFrame(travel, index=pd.Index(index, name="id"), columns=columns),
            source=self.source,
            service=self.service,
            field=name,
            metric=metric,
            unit="seconds" if metric == "time" else distance_unit,
            notes=self.notes,
        )

    def _ids(self, places: Any, count: int, role: str) -> list[str]:
        positions = [str(position) for position in range(count)]
        if not places:
            return positions
        if len(places) == 1 and isinstance(places[0], list):  # as older Valhalla nests them
            places = places[0]
        if len(places) != count:
            raise self.damaged(f"lists {counted(len(places), role)}, but has travel for {count}")
        # Only in Valhalla is a name the user's own. Elsewhere it is that of the nearest street.
        if self.service != "Valhalla":
            return positions
        names = [str((place or {}).get("name") or "") for place in places]
        if all(names) and len(set(names)) == count:
            return names
        if any(names):
            words = (
                f"Not every {role} in {self.source} has a name of its own, so they are numbered "
                "from 0."
            )
            self.notes.append(routine(words))
        return positions


def is_json_matrix(source: Any) -> bool:
    """Tell by its content whether a file or a parsed object is a matrix service's response.

    A response that reports an error, or is cut short, counts: reading it says what is wrong.
    """
    if not isinstance(source, str | os.PathLike):
        return _service(source) is not None or _error(source) is not None
    try:
        with Path(os.path.expanduser(source)).open("rb") as file:
            head = file.read(_HEAD)
    except (OSError, ValueError):
        return False  # the reader of tables says what is wrong with the path
    # The keys are ASCII, so this finds them in UTF-8, UTF-16 and UTF-32 alike.
    text = head.replace(b"\0", b"").decode("ascii", errors="ignore").lstrip()
    if not text.startswith(("{", "[")):
        return False
    try:
        return is_json_matrix(json.loads(text))
    except (ValueError, RecursionError):
        return bool(_MATRIX_KEY.search(text)) and not _LAYER_KEY.search(text)


def read_json_matrix(source: Any, metric: str | None, column: str | None) -> JsonMatrix:
    """Read the field ``column``, or else the one for ``metric``, or else the times."""
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        name = path.name
        response = _parse(path)
    else:
        name = "The travel matrix"
        response = source
    error = _error(response)
    if error is not None:
        raise InputError(
            f"{name} holds the service's error message and no matrix: {error[:300]}. Correct the "
            "request and send it again."
        )
    service = _service(response)
    if service is None:
        raise InputError(f"{name} is not a matrix from any of these: {listing(_READERS)}.")
    reading = _Reading(source=name, service=service, metric=metric, column=column)
    try:
        return _READERS[service](response, reading)
    except InputError:
        raise
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as fault:
        raise reading.damaged(f"is not laid out as {service} writes it ({fault!r})") from fault


def _parse(path: Path) -> Any:
    sizes.check_file(path, sizes.MOST_TABLE_BYTES)
    sizes.check_size(str(path), path.stat().st_size, _MOST_BYTES, "bytes of JSON", _FEWER)
    try:
        text, _, _ = decode(path.read_bytes(), None, path.name)
        return json.loads(text)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not one whole JSON document ({error}). {_SAVE_AGAIN}"
        ) from None


def _service(response: Any) -> str | None:
    if isinstance(response, list):
        keys = {key for element in response[:100] if isinstance(element, dict) for key in element}
        is_routes = keys & {"originIndex", "destinationIndex"} or {"condition", "duration"} <= keys
        return "Google Routes" if is_routes else None
    if not isinstance(response, dict) or "features" in response:
        return None
    if "sources_to_targets" in response:
        return "Valhalla"
    if "rows" in response and ("origin_addresses" in response or "status" in response):
        return "Google Distance Matrix"
    if any(isinstance(response.get(name), list) for name in _ARRAYS):
        return "OSRM" if "code" in response else "openrouteservice"
    return None


def _error(response: Any) -> str | None:
    """Give the message of a response that reports a failure."""
    if isinstance(response, list) and response:  # Google Routes ends its stream with the error
        response = response[-1]
    if not isinstance(response, dict) or "features" in response:
        return None
    error = response.get("error")
    code = response.get("code")
    if isinstance(error, dict):  # openrouteservice, Google Routes
        parts = [error.get("status") or error.get("code"), error.get("message")]
    elif isinstance(error, str) and error:  # Valhalla, or a gateway
        parts = [response.get("error_code"), error]
    elif isinstance(code, str) and code != "Ok" and response.keys() <= {"code", "message"}:  # OSRM
        parts = [code, response.get("message")]
    elif "rows" in response and response.get("status", "OK") != "OK":  # Google Distance Matrix
        parts = [response["status"], response.get("error_message")]
    else:
        return None
    return ", ".join(str(part).rstrip(".") for part in parts if part)


def _named_unit(word: Any) -> str | None:
    return next(iter(units_in_header(str(word or ""))), None)


def _read_arrays(response: Any, reading: _Reading, distance_unit: str | None) -> JsonMatrix:
    name = reading.choose({name: metric for name, metric in _ARRAYS.items() if response.get(name)})
    return reading.result(
        reading.floats(response[name], name),
        name=name,
        metric=_ARRAYS[name],
        distance_unit=distance_unit,
        origins=response.get("sources"),
        destinations=response.get("destinations"),
    )


def _read_osrm(response: Any, reading: _Reading) -> JsonMatrix:
    if response["code"] != "Ok":
        raise reading.damaged(f"has the code {response['code']!r} where OSRM writes 'Ok'")
    if estimated := response.get("fallback_speed_cells"):
        pairs = listing(f"{origin} to {destination}" for origin, destination in estimated)
        reading.notes.append(
            f"OSRM found no route for {counted(len(estimated), 'pair')} of {reading.source}, and "
            f"estimated the travel in a straight line: {pairs}. The estimates were taken as "
            "travel. To leave them out, request the table without fallback_speed."
        )
    return _read_arrays(response, reading, "metres")


def _read_openrouteservice(response: Any, reading: _Reading) -> JsonMatrix:
    query = response.get("metadata", {}).get("query", {})
    return _read_arrays(response, reading, _named_unit(query.get("units")))


def _read_valhalla(response: Any, reading: _Reading) -> JsonMatrix:
    table = response["sources_to_targets"]
    unit = _named_unit(response.get("units"))
    places = {"sources": response.get("sources"), "destinations": response.get("targets")}
    if isinstance(table, dict):  # verbose=false
        return _read_arrays(table | places, reading, unit)

    metrics = {"time": "time", "distance": "distance"}
    name = reading.choose(metrics)
    reading.check_shape(table, "sources_to_targets")
    cells = [(cell["from_index"], cell["to_index"], cell[name]) for row in table for cell in row]
    return reading.result(
        _place_cells(cells, reading, name),
        name=name,
        metric=metrics[name],
        distance_unit=unit,
        origins=places["sources"],
        destinations=places["destinations"],
    )


def _place_cells(cells: list[tuple[int, int, Any]], reading: _Reading, name: str) -> Floats:
    """Arrange (origin, destination, travel), given in any order. Each pair must be there once."""
    by_pair = {}
    for origin, destination, value in cells:
        if (origin, destination) in by_pair or min(origin, destination) < 0:
            raise InputError(
                f"{reading.source} has the pair {origin} to {destination} twice, or out of range. "
                "Give one response, with the index of each origin and destination. Each response "
                "numbers its places from 0, so several cannot be joined."
            )
        by_pair[origin, destination] = value
    origins = range(1 + max(origin for origin, _ in by_pair))
    destinations = range(1 + max(destination for _, destination in by_pair))
    reading.check_pairs(len(origins) * len(destinations))
    try:
        rows = [[by_pair[origin, end] for end in destinations] for origin in origins]
    except KeyError as missing:
        origin, destination = missing.args[0]
        raise reading.damaged(f"lacks the pair {origin} to {destination}") from None
    return reading.floats(rows, name)


def _read_distance_matrix(response: Any, reading: _Reading) -> JsonMatrix:
    rows = [row["elements"] for row in response["rows"]]
    reading.check_shape(rows, "rows")
    routed = [element for row in rows for element in row if element["status"] == "OK"]
    metrics = {"duration": "time", "distance": "distance"}
    with_traffic = sum("duration_in_traffic" in element for element in routed)
    if routed and with_traffic == len(routed):
        metrics = {"duration_in_traffic": "time"} | metrics
    name = reading.choose(metrics)
    if with_traffic and reading.column is None and metrics[name] == "time":
        reading.notes.append(
            f"The times in traffic of {reading.source} were read. For the usual times, give "
            "travel_column='duration' (--travel-column duration)."
            if name == "duration_in_traffic"
            else f"{reading.source} has times in traffic for only {with_traffic:,} of "
            f"{len(routed):,} routes, so the usual times were read for all."
        )

    failed: dict[str, list[str]] = {"NOT_FOUND": [], "MAX_ROUTE_LENGTH_EXCEEDED": []}
    for origin, row in enumerate(rows):
        for destination, element in enumerate(row):
            status = element["status"]
            if status in failed:
                failed[status].append(f"{origin} to {destination}")
            elif status not in ("OK", "ZERO_RESULTS"):
                raise reading.failed_pair(f"{origin} to {destination}", status)
    for status, pairs in failed.items():
        reading.note_failures(pairs, status)

    values = [
        [element[name]["value"] if element["status"] == "OK" else None for element in row]
        for row in rows
    ]
    return reading.result(
        reading.floats(values, name),
        name=name,
        metric=metrics[name],
        distance_unit="metres",  # the request's units change only the text beside each value
        origins=response.get("origin_addresses"),
        destinations=response.get("destination_addresses"),
    )


def _read_routes(elements: Any, reading: _Reading) -> JsonMatrix:
    """Read computeRouteMatrix, which leaves out an index or a distance that is 0."""
    metrics = {"duration": "time", "staticDuration": "time", "distanceMeters": "distance"}
    present = {key for element in elements for key in element}
    name = reading.choose({name: metric for name, metric in metrics.items() if name in present})
    cells = []
    not_found = []
    for element in elements:
        origin = element.get("originIndex", 0)
        destination = element.get("destinationIndex", 0)
        pair = f"{origin} to {destination}"
        status = element.get("status", {})
        condition = element.get("condition")
        if status.get("code") == _NOT_FOUND:
            not_found.append(pair)
            value = None
        elif status.get("code"):
            raise reading.failed_pair(pair, status.get("message", status["code"]))
        elif condition == "ROUTE_NOT_FOUND":
            value = None
        elif name in element:
            value = float(str(element[name]).removesuffix("s"))
        elif name == "distanceMeters" and (condition == "ROUTE_EXISTS" or "duration" in element):
            value = 0.0
        else:
            raise InputError(
                f"{reading.source} has no {name} from {pair}, and does not say that there is no "
                "route. Request the matrix again, with status and condition in the field mask."
            )
        cells.append((origin, destination, value))
    reading.note_failures(not_found, "NOT_FOUND")
    travel = _place_cells(cells, reading, name)
    return reading.result(travel, name=name, metric=metrics[name], distance_unit="metres")


_READERS: dict[str, Callable[[Any, _Reading], JsonMatrix]] = {
    "OSRM": _read_osrm,
    "openrouteservice": _read_openrouteservice,
    "Valhalla": _read_valhalla,
    "Google Distance Matrix": _read_distance_matrix,
    "Google Routes": _read_routes,
}
