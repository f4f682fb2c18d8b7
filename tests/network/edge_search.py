"""Distances by a search over directed segments of an extract, with barriers and banned turns.

Of roadfl it uses only the reading of a way's class, access and direction. It knows the barriers
and the access tags that the tested extracts have.
"""

import heapq
from collections import defaultdict
from itertools import pairwise

import networkx as nx
import osmium
from osmnx.distance import great_circle

from roadfl.network import tags

_KEYS = {
    "drive": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "bike": ("bicycle", "vehicle", "access"),
}
_STOPPING = {
    "drive": {"bollard", "block", "cycle_barrier", "chain", "jersey_barrier", "fence", "yes"},
    "bike": {"fence", "wall", "kissing_gate", "turnstile", "stile"},
}
_REFUSING = {"no", "private", "emergency", "agricultural", "forestry", "psv", "bus"}


def _access(found, mode):
    return next((found[key] for key in _KEYS[mode] if key in found), None)


def _is_shut(found, mode):
    access = _access(found, mode)
    if access is None:
        return found["barrier"] in _STOPPING[mode] or found.get("locked") == "yes"
    return access in _REFUSING or (mode == "drive" and access == "delivery")


class EdgeSearch:
    """A segment is (from node, to node, way)."""

    def __init__(self, path, mode, *, obeys=True):
        self.place = {}
        shut = set()
        segments = {}
        relations = []
        for item in osmium.FileProcessor(path).with_locations():
            found = dict(item.tags)
            if item.is_node() and "barrier" in found and _is_shut(found, mode) and obeys:
                shut.add(item.id)
            elif item.is_way() and "highway" in found:
                segments |= self._segments(item, found, mode, shut)
            elif item.is_relation() and found.get("type") == "restriction" and obeys:
                relations.append((found, [(m.role, m.type, m.ref) for m in item.members]))

        graph = nx.DiGraph([segment[:2] for segment in segments])
        self.main = max(nx.strongly_connected_components(graph), key=len)
        self.metres = {s: m for s, m in segments.items() if {*s[:2]} <= self.main}
        self.leaving = defaultdict(list)
        self.arriving = defaultdict(list)
        for segment in self.metres:
            self.leaving[segment[0]].append(segment)
            self.arriving[segment[1]].append(segment)
        self.banned = {turn for each in relations for turn in self._banned_by(*each, mode)}

    def _segments(self, way, found, mode, shut):
        if mode == "drive" and _access(found, mode) == "delivery":
            return {}
        if mode == "bike" and found.get("bicycle") == "dismount" and found["highway"] == "footway":
            found["bicycle"] = "yes"
        use = tags.interpret(found, mode)
        segments = {}
        for one, other in pairwise(way.nodes if use else ()):
            if not (one.location.valid() and other.location.valid()):
                continue
            self.place |= {node.ref: (node.lon, node.lat) for node in (one, other)}
            metres = float(great_circle(one.lat, one.lon, other.lat, other.lon))
            # Each segment has its own side of a barrier.
            tail = (one.ref, other.ref) if one.ref in shut else one.ref
            head = (other.ref, one.ref) if other.ref in shut else other.ref
            if use.forward_kph:
                segments[tail, head, way.id] = metres
            if use.backward_kph:
                segments[head, tail, way.id] = metres
        return segments

    def _banned_by(self, found, members, mode):
        vehicle = _KEYS[mode][0]
        value = found.get(f"restriction:{vehicle}", found.get("restriction", ""))
        is_timed = "hour_on" in found or "day_on" in found or "time" in found
        if vehicle in found.get("except", "") or is_timed or value.endswith("red"):
            return
        member = {(role, kind): ref for role, kind, ref in members}
        via = member.get(("via", "n"))
        ways_in = [s for s in self.arriving[via] if s[2] == member.get(("from", "w"))]
        named = [s for s in self.leaving[via] if s[2] == member.get(("to", "w"))]
        if len(ways_in) == len(named) == 1 and value.startswith(("no_", "only_")):
            for way_out in self.leaving[via]:
                if (way_out in named) == value.startswith("no_"):
                    yield ways_in[0], way_out

    def _onward(self, segment):
        start, node, way = segment
        back = (node, start, way)
        roads = {(s[1], s[2]) for s in self.leaving[node]} | {s[::2] for s in self.arriving[node]}
        exits = self.leaving[node]
        if len(roads) == 2 and len(exits) > 1:  # no turning round in the middle of a road
            exits = [each for each in exits if each != back]
        return [each for each in exits if (segment, each) not in self.banned]

    def from_node(self, origin):
        """Give the metres to each node."""
        to_node = {origin: 0.0}
        done = set()
        queue = [(self.metres[s], k, s) for k, s in enumerate(self.leaving[origin])]
        heapq.heapify(queue)
        pushed = len(queue)
        while queue:
            metres, _, segment = heapq.heappop(queue)
            if segment in done:
                continue
            done.add(segment)
            to_node.setdefault(segment[1], metres)
            for onward in self._onward(segment):
                pushed += 1
                heapq.heappush(queue, (metres + self.metres[onward], pushed, onward))
        return to_node
