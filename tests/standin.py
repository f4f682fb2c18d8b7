"""Nominatim and Overpass stand-ins on loopback, serving the Helsinki extract."""

import json
import threading
import time
from contextlib import contextmanager, suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote_plus

import osmium
import shapely

from roadfl.network.tags import PLATFORMS

from oracles import DATA

BOX = (24.938, 60.166, 24.951, 60.175)
PLACE = {
    "importance": 1,
    "display_name": "Kluuvi, Helsinki",
    "lat": "60.17",
    "lon": "24.94",
    "boundingbox": [BOX[1], BOX[3], BOX[0], BOX[2]],
    "geojson": shapely.geometry.mapping(shapely.box(*BOX)),
}


@cache
def elements(key):
    """The tagged nodes and the ways with this key; a way that the extract cuts, piece by piece."""
    nodes = {}
    ways = []
    for item in osmium.FileProcessor(DATA / "helsinki.osm.pbf").with_locations():
        platform = key == "highway" and "platform" in map(item.tags.get, PLATFORMS)
        is_barrier = key == "highway" and item.is_node() and "barrier" in item.tags
        if not (key in item.tags or platform or is_barrier) or item.is_relation():
            continue
        if item.is_node():
            nodes[item.id] = {"lon": item.lon, "lat": item.lat, "tags": dict(item.tags)}
            continue
        runs = [[]]
        for node in item.nodes:
            if node.location.valid():
                nodes.setdefault(node.ref, {"lon": node.lon, "lat": node.lat})
                runs[-1].append(node.ref)
            else:
                runs.append([])
        pieces = [run for run in runs if len(run) > 1]
        for k, piece in enumerate(pieces):
            way_id = item.id + k * 10**10
            ways.append({"type": "way", "id": way_id, "nodes": piece, "tags": dict(item.tags)})
    return [{"type": "node", "id": number, **node} for number, node in nodes.items()] + ways


@cache
def restrictions():
    kinds = {"n": "node", "w": "way", "r": "relation"}
    return [
        {
            "type": "relation",
            "id": item.id,
            "members": [
                {"type": kinds[m.type], "ref": m.ref, "role": m.role} for m in item.members
            ],
            "tags": dict(item.tags),
        }
        for item in osmium.FileProcessor(DATA / "helsinki.osm.pbf", osmium.osm.RELATION)
        if item.tags.get("type", "").startswith("restriction")
    ]


class Handler(BaseHTTPRequestHandler):
    """A GET is answered as by Nominatim, and a POST as by Overpass."""

    def do_GET(self):
        self.answer(self.server.places if "Kluuvi" in self.path else [])

    def do_POST(self):
        query = unquote_plus(self.rfile.read(int(self.headers["Content-Length"])).decode())
        self.server.queries.append(query)
        self.server.posted_to = self.path
        key = next(key for key in ("highway", "building", "amenity", "place") if key in query)
        found = elements(key) + (restrictions() if "restriction" in query else [])
        faulty_answers = {
            "empty": {"elements": []},
            "remark": {"elements": found, "remark": "runtime error: Query timed out"},
            "no nodes": {"elements": found[500:]},
        }
        self.answer(faulty_answers.get(self.server.fault, {"elements": found}))

    def answer(self, content):
        self.server.requests += 1
        self.server.agent = self.headers["User-Agent"]
        is_spared = self.server.requests <= self.server.requests_before_fault
        fault = None if is_spared else self.server.fault
        body = json.dumps(content).encode()
        if fault == "silent":
            time.sleep(2)
            return
        self.send_response(fault if isinstance(fault, int) else 200)
        if fault != "half":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        with suppress(ConnectionError):
            if fault == "drip":
                for k in range(60):
                    self.wfile.write(body[k : k + 1])
                    time.sleep(0.05)
            else:
                is_cut = fault in ("half", "dropped")
                self.wfile.write(body[: len(body) // 2] if is_cut else body)

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    """Run a server. Set its `fault` to an HTTP status, or to one of the words in `Handler`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.places = [PLACE]
        server.fault = None
        server.requests_before_fault = 0
        server.requests = 0
        server.queries = []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
