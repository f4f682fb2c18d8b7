"""Downloads through OSMnx: cached, bounded in time, and with its settings left as they were."""

import json
import os
import socket
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

import geopandas as gpd
import osmnx as ox
import platformdirs
import requests
import shapely
import urllib3
from osmnx._errors import InsufficientResponseError, ResponseStatusCodeError
from pyproj import Geod

from roadfl.base.arrays import floats, ints, offsets
from roadfl.base.errors import DownloadError
from roadfl.files import sizes
from roadfl.network import tags
from roadfl.network.lines import Lines
from roadfl.network.ways import Uses, Ways

_OFFLINE = "Or work from an extract (.osm.pbf), which needs no connection."
_RETRY_PAUSES = (2.0, 8.0)  # seconds, after a rate limit
_one_at_a_time = threading.RLock()


class _Busy(DownloadError):
    """The server asks for a pause. OSMnx would wait and retry without end."""


def cache_folder() -> Path:
    return Path(os.environ.get("ROADFL_CACHE") or platformdirs.user_cache_dir("roadfl")) / "osm"


def geocode(place: str) -> tuple[shapely.Geometry, str]:
    """Give a place's boundary, and the full name of the place that was found."""
    try:
        found = _fetch(ox.geocode_to_gdf, place)
    except (InsufficientResponseError, TypeError):
        raise DownloadError(
            f"OpenStreetMap knows no area called {place!r}. Add the region and country, or give a "
            "box: west, south, east, north."
        ) from None
    return shapely.make_valid(found.geometry.iloc[0], method="structure"), found.display_name.iloc[
        0
    ]


def download_ways(area: shapely.Geometry, mode: str) -> Ways:
    """Fetch the ways with their own tags, so that the same rules apply as to an extract."""
    _check_area(area)
    kinds = f'["highway"~"^({"|".join(tags.highway_values(mode))})$"]'
    try:
        graph = _fetch(
            ox.graph_from_polygon, area, custom_filter=kinds, simplify=False, retain_all=True
        )
    except (InsufficientResponseError, ValueError) as error:
        raise DownloadError(
            f"The answer holds no complete roads for mode {mode!r} in this area ({error}). Check "
            f"that a box is west, south, east, north, and try again. {_OFFLINE}"
        ) from error
    steps: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    way_tags = {}
    for tail, head, data in graph.edges(data=True):
        turned = data.get("oneway") in ("-1", "reverse", "T")  # OSMnx has reversed these
        steps[data["osmid"]][head if turned else tail].append(tail if turned else head)
        way_tags[data["osmid"]] = data
    runs, uses = [], []
    for way in sorted(steps):
        if use := tags.interpret(way_tags[way], mode, way):
            for run in _runs(steps[way]):
                runs.append(run)
                uses.append(use)
    points = [node for run in runs for node in run]
    lonlat = floats([(graph.nodes[n]["x"], graph.nodes[n]["y"]) for n in points]).reshape(-1, 2)
    return Ways(Lines(offsets([len(run) for run in runs]), lonlat), ints(points), Uses.of(uses))


def download_features(
    area: shapely.Geometry, wanted: Mapping[str, list[str] | bool], columns: list[str]
) -> gpd.GeoDataFrame:
    """Fetch the objects with any of these tags. The table is empty when there are none."""
    _check_area(area)
    try:
        found = _fetch(ox.features_from_polygon, area, dict(wanted))
    except InsufficientResponseError:
        return gpd.GeoDataFrame({"id": []} | {key: [] for key in columns}, geometry=[], crs=4326)
    except KeyError as error:
        raise DownloadError(f"The answer was cut short. Try again. {_OFFLINE}") from error
    for key in (key for key, values in wanted.items() if values is True and len(wanted) == 1):
        found = found[found[key] != "no"]
    table = found.reindex(columns=columns).reset_index(drop=True)
    table.insert(0, "id", [f"{kind}/{number}" for kind, number in found.index])
    return gpd.GeoDataFrame(table, geometry=found.geometry.to_numpy(), crs=4326)


def _runs(following: dict[int, list[int]]) -> Iterator[list[int]]:
    """Put a way's steps back in order. The boundary may have cut it into several runs."""
    entered = {head for heads in following.values() for head in heads}
    for first in sorted(following, key=lambda node: node in entered):
        while following[first]:
            run = [first]
            while following.get(run[-1]):
                run.append(following[run[-1]].pop())
            yield run


def _check_area(area: shapely.Geometry) -> None:
    km2 = abs(Geod(ellps="WGS84").geometry_area_perimeter(area.convex_hull)[0]) / 1e6
    if area.bounds[2] - area.bounds[0] > 90:  # the area of a polygon this wide is ambiguous
        km2 = max(km2, area.area * 111.0**2 / 2)
    cure = "Choose a smaller area, or download an extract (.osm.pbf) and give that."
    sizes.check_size("The area to download", km2, sizes.MOST_DOWNLOAD_KM2, "km²", cure)


def _fetch(function: Any, *arguments: Any, **options: Any) -> Any:
    for pause in (*_RETRY_PAUSES, None):
        try:
            with _own_settings():
                return function(*arguments, **options)
        except _Busy:
            if pause is None:
                raise
            time.sleep(pause)
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise DownloadError(
                f"No whole answer came from OpenStreetMap's servers ({type(error).__name__}). "
                f"Check the connection and try again. {_OFFLINE}"
            ) from error
        except ResponseStatusCodeError as error:
            raise DownloadError(f"{str(error)[:200]}. Try again later. {_OFFLINE}") from error
    raise AssertionError("the last attempt returns or raises")


@contextmanager
def _own_settings() -> Iterator[None]:
    """Borrow OSMnx's global settings. Servers, proxies and the time-out stay the user's."""
    with _one_at_a_time:
        cache, settings = cache_folder(), ox.settings
        ours = {
            "cache_folder": cache,
            "use_cache": _writable(cache),
            "cache_only_mode": False,
            "all_oneway": True,
            "useful_tags_way": list(tags.KEYS),
            "overpass_rate_limit": False,  # its wait for a free slot has no end
            "overpass_url": os.environ.get("ROADFL_OVERPASS_URL") or settings.overpass_url,
            "nominatim_url": os.environ.get("ROADFL_NOMINATIM_URL") or settings.nominatim_url,
            "doh_url_template": None,
            "requests_kwargs": {**settings.requests_kwargs, "hooks": {"response": _inspect}},
        }
        theirs, resolver = {name: getattr(settings, name) for name in ours}, socket.getaddrinfo
        cached = set(cache.glob("*.json"))
        try:
            for name, value in ours.items():
                setattr(settings, name, value)
            yield
        except BaseException as error:
            if not isinstance(error, _Busy):  # a bad answer must not be found again in the cache
                for path in set(cache.glob("*.json")) - cached:
                    path.unlink(missing_ok=True)
            if isinstance(error, json.JSONDecodeError):
                raise DownloadError(f"The cache is damaged. Delete the folder {cache}.") from error
            raise
        finally:
            socket.getaddrinfo = resolver  # OSMnx replaces it
            for name, value in theirs.items():
                setattr(settings, name, value)


def _writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def _inspect(response: requests.Response, **_: Any) -> None:
    """See each answer before OSMnx does, which would go on with part of one."""
    if response.is_redirect:
        return
    host, status = urlparse(response.url).hostname, response.status_code
    if status in (429, 504):
        raise _Busy(
            f"{host} is busy or has hit its rate limit ({status}). Wait a while. {_OFFLINE}"
        )
    if not response.ok:
        raise DownloadError(f"{host} refused with status {status}. Try again later. {_OFFLINE}")
    deadline, chunks = time.monotonic() + 2 * ox.settings.requests_timeout, []
    while chunk := response.raw.read1(1 << 20, decode_content=True):
        chunks.append(chunk)
        if time.monotonic() > deadline:
            raise DownloadError(f"{host} is answering too slowly. Try again later. {_OFFLINE}")
    response._content = b"".join(chunks)
    try:
        answer = response.json()
    except ValueError:
        raise DownloadError(f"{host}'s answer was cut short. Try again. {_OFFLINE}") from None
    if isinstance(answer, dict) and ("remark" in answer or "elements" not in answer):
        said = str(answer.get("remark", "no elements"))[:200]
        raise DownloadError(
            f"{host}'s answer was cut short ({said}). Try a smaller area. {_OFFLINE}"
        )
