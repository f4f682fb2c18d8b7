"""One matrix as each routing service would answer it.

Each writer takes seconds, and metres if wanted, with a row for each origin and NaN for no route.
It returns the response, ready for `json.dumps`. The metres default to ten for each second.
"""

import numpy as np


def _lists(values):
    return [[None if np.isnan(value) else value for value in row] for row in values.tolist()]


def _arrays(seconds, metres):
    seconds = np.asarray(seconds, float)
    return seconds, 10 * seconds if metres is None else np.asarray(metres, float)


def _waypoints(count):
    return [{"name": f"Street {k}", "location": [7 + k / 100, 46.0]} for k in range(count)]


def _table(seconds, metres):
    return {
        "durations": _lists(seconds),
        "distances": _lists(metres),
        "sources": _waypoints(seconds.shape[0]),
        "destinations": _waypoints(seconds.shape[1]),
    }


def osrm(seconds, metres=None):
    return {"code": "Ok"} | _table(*_arrays(seconds, metres))


def openrouteservice(seconds, metres=None):
    metadata = {"service": "matrix", "query": {"profile": "driving-car", "units": "m"}}
    return _table(*_arrays(seconds, metres)) | {"metadata": metadata}


def valhalla_concise(seconds, metres=None):
    seconds, metres = _arrays(seconds, metres)
    table = {"durations": _lists(seconds), "distances": _lists(metres / 1000)}
    return {"sources_to_targets": table, "units": "kilometers"}


def valhalla_verbose(seconds, metres=None):
    table = valhalla_concise(seconds, metres)["sources_to_targets"]
    rows = [
        [
            {"from_index": i, "to_index": j, "time": time, "distance": table["distances"][i][j]}
            for j, time in enumerate(row)
        ]
        for i, row in enumerate(table["durations"])
    ]
    return {
        "sources_to_targets": rows,
        "sources": [{"lat": 46.0, "lon": 7.0} for _ in rows],
        "targets": [{"lat": 46.1, "lon": 7.0} for _ in rows[0]],
        "units": "kilometers",
    }


def google_distance_matrix(seconds, metres=None):
    seconds, metres = _arrays(seconds, metres)

    def element(i, j):
        if np.isnan(seconds[i, j]):
            return {"status": "ZERO_RESULTS"}
        return {
            "status": "OK",
            "duration": {"value": float(seconds[i, j]), "text": "some mins"},
            "distance": {"value": float(metres[i, j]), "text": "some mi"},
        }

    origins, destinations = map(range, seconds.shape)
    return {
        "destination_addresses": [f"{j} Mill Lane" for j in destinations],
        "origin_addresses": [f"{i} High Street" for i in origins],
        "rows": [{"elements": [element(i, j) for j in destinations]} for i in origins],
        "status": "OK",
    }


def google_routes(seconds, metres=None):
    """The elements come last first, and without the numbers that are 0."""
    seconds, metres = _arrays(seconds, metres)
    elements = []
    for (i, j), time in np.ndenumerate(seconds):
        element = {"originIndex": i, "destinationIndex": j, "status": {}}
        if np.isnan(time):
            element["condition"] = "ROUTE_NOT_FOUND"
        else:
            element["condition"] = "ROUTE_EXISTS"
            element["duration"] = f"{time:.12g}s"
            element["distanceMeters"] = round(metres[i, j])
        elements.append({key: value for key, value in element.items() if value != 0})
    return elements[::-1]


JSON_WRITERS = (
    osrm,
    openrouteservice,
    valhalla_concise,
    valhalla_verbose,
    google_distance_matrix,
    google_routes,
)
