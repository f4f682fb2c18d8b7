"""Downloads through OSMnx: cached, bounded in time, and with its settings left as they were."""

import json
import os
import socket
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

import osmnx as ox
import platformdirs
import requests
import shapely
import urllib3
from osmnx import _nominatim, _overpass
from osmnx._errors import InsufficientResponseError, ResponseStatusCodeError

from roadfl.base.control import log
from roadfl.base.errors import DownloadError
from roadfl.base.version import VERSION
from roadfl.files import sizes
from roadfl.network import areas, elements, extract
from roadfl.network.rules import Rules

_OFFLINE = "Or work from an extract (.osm.pbf), which needs no connection."
_RETRY_PAUSES = (30.0, 30.0)  # seconds after a rate limit, unless the server asks for more
_LONGEST_PAUSE = 300.0
_one_at_a_time = threading.RLock()


class _Busy(DownloadError):
    """The server asks for a pause. OSMnx would wait and retry without end."""

    pause = 0.0


def cache_folder() -> Path:
    return Path(os.environ.get("ROADFL_CACHE") or platformdirs.user_cache_dir("roadfl")) / "osm"


def geocode(place: str) -> tuple[shapely.Geometry, str, list[str]]:
    """Give a place's boundary, its full name, and a note if a better match has no boundary."""
    found = _fetch(partial(_nominatim._download_nominatim_element, place, limit=50))
    found = sorted(found, key=lambda match: -float(match.get("importance") or 0))
    outlines = [
        (match, shapely.make_valid(shapely.geometry.shape(match["geojson"]), method="structure"))
        for match in found
        if match.get("geojson", {}).get("type") in ("Polygon", "MultiPolygon")
    ]
    cure = "Add the region and country, or give a box: west, south, east, north."
    if not outlines:
        raise DownloadError(f"OpenStreetMap knows no area called {place!r}. {cure}")
    best = found[0]
    centre = shapely.Point(float(best["lon"]), float(best["lat"]))
    # A town is often both a point and a boundary round that point.
    own = [
        (match, area)
        for match, area in outlines
        if match is best or (match.get("class") in ("boundary", "place") and area.covers(centre))
    ]
    if own:
        match, area = own[0]
        return area, match["display_name"], []
    match, area = outlines[0]
    name = match["display_name"]
    away = areas.km_between(centre, area.representative_point())
    note = (
        f"The best match for {place!r}, {best['display_name']}, has no boundary and was skipped. "
        f"The roads are those of {name} ({match.get('type', 'an area')}), {away:,.1f} km from it. "
        f"That may be the wrong place. {cure}"
    )
    return area, name, [note]


def download_roads(area: shapely.Geometry, margin: float, rules: Rules) -> bytes:
    """Fetch ways, nodes and turn restrictions with their tags, to be read as an extract is."""
    values: dict[str, list[str]] = {}
    for key, value in extract.wanted_ways(rules):
        values.setdefault(key, []).append(value)
    kinds = [f'["{key}"~"^({"|".join(wanted)})$"]' for key, wanted in values.items()]

    def ask(tile: shapely.Geometry) -> Iterator[Any]:
        for outline in _overpass._make_overpass_polygon_coord_strs(tile):
            parts = [f"way{kind}(poly:{outline!r});>;" for kind in kinds]
            if rules.mode != "walk":
                parts.append(f'relation["type"~"^restriction"](poly:{outline!r});')
            query = f"{_overpass._make_overpass_settings()};({''.join(parts)});out;"
            yield _overpass._overpass_request(OrderedDict(data=query))

    before = set(cache_folder().glob("*.json"))
    found = _tiles(area, margin, ask)
    if not any(element.get("type") == "way" for element in found):
        for path in set(cache_folder().glob("*.json")) - before:  # the server may do better later
            path.unlink(missing_ok=True)
        raise DownloadError(
            f"The answer holds no complete roads for mode {rules.mode!r} in this area. Check that "
            f"a box is west, south, east, north, and try again. {_OFFLINE}"
        )
    return elements.tidied(found)


def download_features(area: shapely.Geometry, wanted: extract.Wanted) -> bytes:
    ask = partial(_overpass._download_overpass_features, tags=dict(wanted))
    return elements.tidied(_tiles(area, 0.0, ask))


def _tiles(area: shapely.Geometry, margin: float, ask: Callable[[Any], Any]) -> list[Any]:
    """Ask for each tile on its own, so that those that arrive stay in the cache."""
    cure = "Choose a smaller area, or download an extract (.osm.pbf) and give that."
    sizes.check_size("The area to download", areas.km2(area), sizes.MOST_DOWNLOAD_KM2, "km²", cure)
    tiles = areas.tiles(areas.widened(area, margin), ox.settings.max_query_area_size)
    found = []

    def answers(tile: shapely.Geometry) -> list[Any]:
        return list(ask(tile))  # OSMnx asks lazily, and must do so under our settings

    for number, tile in enumerate(tiles):
        if number:
            log.info("Downloading tile %d of %d", number + 1, len(tiles))
        try:
            for answer in _fetch(partial(answers, tile)):
                found += answer["elements"]
        except DownloadError as error:
            if not number:
                raise
            raise DownloadError(
                f"{error} {number} of {len(tiles)} tiles are cached, and will not be fetched again."
            ) from error
    return found


def _fetch(request: Callable[[], Any]) -> Any:
    """Make a request, try again after a rate limit, and turn any failure into a `DownloadError`."""
    for pause in (*_RETRY_PAUSES, None):
        try:
            with _own_settings():
                return request()
        except _Busy as busy:
            if pause is None or busy.pause > _LONGEST_PAUSE:
                raise
            seconds = max(pause, busy.pause)
            log.info("The server is busy. Waiting %.0f s", seconds)
            time.sleep(seconds)
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise DownloadError(
                f"No whole answer came from OpenStreetMap's servers ({type(error).__name__}). "
                f"Check the connection and try again. {_OFFLINE}"
            ) from error
        except (ResponseStatusCodeError, InsufficientResponseError) as error:
            raise DownloadError(f"{str(error)[:200]}. Try again later. {_OFFLINE}") from error
    raise AssertionError("the last attempt returns or raises")


@contextmanager
def _own_settings() -> Iterator[None]:
    """Borrow OSMnx's global settings. Servers, proxies and the time-out stay the user's."""
    with _one_at_a_time:
        cache = cache_folder()
        settings = ox.settings
        ours = {
            "cache_folder": cache,
            "use_cache": _writable(cache),
            "cache_only_mode": False,
            "http_user_agent": f"roadfl/{VERSION} {settings.http_user_agent}",
            "overpass_rate_limit": False,  # its wait for a free slot has no end
            "overpass_url": _overpass_base_url(),
            "nominatim_url": os.environ.get("ROADFL_NOMINATIM_URL") or settings.nominatim_url,
            "doh_url_template": None,
            "requests_kwargs": {**settings.requests_kwargs, "hooks": {"response": _inspect}},
        }
        theirs = {name: getattr(settings, name) for name in ours}
        resolver = socket.getaddrinfo
        try:
            for name, value in ours.items():
                setattr(settings, name, value)
            yield
        except json.JSONDecodeError as error:
            raise DownloadError(f"The cache is damaged. Delete the folder {cache}.") from error
        finally:
            socket.getaddrinfo = resolver  # OSMnx replaces it
            for name, value in theirs.items():
                setattr(settings, name, value)


def _overpass_base_url() -> str:
    """Servers publish their address with /interpreter at the end, and OSMnx adds that itself."""
    address = os.environ.get("ROADFL_OVERPASS_URL") or ox.settings.overpass_url
    return address.strip().rstrip("/").removesuffix("/interpreter")


def _writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def _inspect(response: requests.Response, **_: Any) -> None:
    """See each answer before OSMnx does, which would cache part of one and go on."""
    if response.is_redirect:
        return
    host = urlparse(response.url).hostname
    _check_status(response, host)
    response._content = _read_in_time(response, host)
    _check_complete(response, host)


def _check_status(response: requests.Response, host: str | None) -> None:
    status = response.status_code
    if status in (429, 504):
        busy = _Busy(
            f"{host} is busy or has hit its rate limit ({status}). Wait a while. {_OFFLINE}"
        )
        asked = response.headers.get("Retry-After", "")
        busy.pause = float(asked) if asked.isdecimal() else 0.0
        raise busy
    if not response.ok:
        raise DownloadError(f"{host} refused with status {status}. Try again later. {_OFFLINE}")


def _read_in_time(response: requests.Response, host: str | None) -> bytes:
    """Read the body within a limit on the whole time. That of `requests` is only on silences."""
    deadline = time.monotonic() + 2 * ox.settings.requests_timeout
    chunks = []
    while chunk := response.raw.read1(1 << 20, decode_content=True):
        chunks.append(chunk)
        if time.monotonic() > deadline:
            raise DownloadError(f"{host} is answering too slowly. Try again later. {_OFFLINE}")
    return b"".join(chunks)


def _check_complete(response: requests.Response, host: str | None) -> None:
    try:
        answer = response.json()
    except ValueError:
        raise DownloadError(f"{host}'s answer was cut short. Try again. {_OFFLINE}") from None
    if not isinstance(answer, dict):  # Nominatim's list of places
        return
    if "remark" in answer or "elements" not in answer:
        said = str(answer.get("remark", "no elements"))[:200]
        raise DownloadError(
            f"{host}'s answer was cut short ({said}). Try a smaller area. {_OFFLINE}"
        )
    found = answer["elements"]
    nodes = {element["id"] for element in found if element.get("type") == "node"}
    if not all(nodes.issuperset(element.get("nodes", ())) for element in found):
        raise DownloadError(
            f"{host}'s answer was cut short, and has no complete roads or outlines. Try again. "
            f"{_OFFLINE}"
        )
