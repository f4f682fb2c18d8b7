"""A ring's triangulation, its dual tree, and the regions of Lemma 20."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import IntGrid, Ints, Mask
from roadfl.base.jit import inner_kernel, kernel
from roadfl.solver.ptas.rings import RingGraph

# The columns of the table in which `_decompose` keeps a row for each region. See `Regions`.
_PARENT = 0
_LEVEL = 1
_LOW = 2
_HIGH = 3
_BOUNDARY = 4  # three columns
_WEIGHT = 7
_COLUMNS = 8


@dataclass(frozen=True, kw_only=True)
class Faces:
    """Triangles, joined into a tree across the edges that are not in the shortest-path tree.

    A face comes before its parent, and meets it at the edge from its first to its last corner.
    So a face's number also names that edge.
    """

    corners: Ints  # three vertices a face
    parent: Ints  # -1 for the last face
    of_vertex: Ints  # the one face that each vertex belongs to

    def edge_ends(self, edges: Ints) -> Ints:
        """List the two ends of each of these edges."""
        return np.ravel(self.corners[edges][:, [0, 2]])


@dataclass(frozen=True, kw_only=True)
class Regions:
    """A tree of sets of faces. Region 0 is the whole ring, and siblings are neighbours.

    Each region has at most three boundary edges, so six root paths enclose it. It has at most
    seven children, each with at most half of its faces.
    """

    parent: Ints
    level: Ints
    low: Ints  # a region's faces are those whose position is in low:high
    high: Ints
    boundary: Ints  # three edges a region, padded with -1
    position: Ints  # of each face

    def path_ends(self, faces: Faces, region: int) -> Ints:
        """Give the vertices whose root paths enclose a region."""
        edges = self.boundary[region]
        return faces.edge_ends(edges[edges >= 0])


def triangulate(ring: RingGraph) -> Faces:
    """Add infinitely long edges until every face is a triangle.

    Cut along its tree, the sphere is one polygon, and the other edges are chords of it that never
    cross. So one pass with a stack does it all. A ring of one or two vertices gets a single face.
    """
    if ring.vertices < 3:
        corners = np.array([[0, 0, ring.vertices - 1]])
        parent = np.array([-1])
    else:
        corners, parent = _triangulate(ring.tail, ring.twin, ring.in_tree, ring.vertices)
    of_vertex = np.empty(ring.vertices, np.int64)
    of_vertex[corners.ravel()] = np.arange(corners.size) // 3
    return Faces(corners=corners, parent=parent, of_vertex=of_vertex)


def decompose(faces: Faces, marked: Ints | None = None) -> Regions:
    """Split down to single faces, or only until the ``marked`` vertices are apart."""
    weight = np.ones(len(faces.parent), np.int64)
    if marked is not None:
        weight = np.bincount(faces.of_vertex[marked], minlength=len(weight))
    table, order = _decompose(faces.parent, weight)
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    return Regions(
        parent=table[:, _PARENT].copy(),
        level=table[:, _LEVEL].copy(),
        low=table[:, _LOW].copy(),
        high=table[:, _HIGH].copy(),
        boundary=table[:, _BOUNDARY:_WEIGHT].copy(),
        position=position,
    )


@kernel
def _triangulate(tail: Ints, twin: Ints, in_tree: Mask, vertices: int) -> tuple[IntGrid, Ints]:
    """Walk round the polygon. At the far end of each chord, cut off what it spans as triangles."""
    darts = len(tail)
    sides = 2 * (vertices - 1)
    corners = np.empty((sides - 2, 3), np.int64)
    parent = np.full(sides - 2, -1)
    faces = 0

    vertex_at = np.empty(sides, np.int64)  # each corner of the polygon
    corner_of_dart = np.full(darts, -1)
    corner = 0
    stack = np.zeros(sides, np.int64)  # the corners that are not yet cut off
    face_behind = np.full(sides, -1)  # the side that leads to each of those
    top = 0

    first_dart = darts
    while not in_tree[first_dart - 1]:
        first_dart -= 1
    for step in range(darts):
        dart = (first_dart + step) % darts
        is_last = step == darts - 1
        vertex_at[corner] = tail[dart]
        corner_of_dart[dart] = corner
        if is_last:
            chord_start = 0
        elif in_tree[dart]:
            chord_start = -1
        else:
            chord_start = corner_of_dart[twin[dart]]  # -1 at the chord's near end
        while chord_start >= 0 and top > 1 and stack[top - 1] > chord_start:
            for k in range(3):
                corners[faces, k] = vertex_at[stack[top - 2 + k]]
            for child in (face_behind[top - 1], face_behind[top]):
                if child >= 0:
                    parent[child] = faces
            top -= 1
            stack[top] = corner
            face_behind[top] = faces
            faces += 1
        if in_tree[dart] and not is_last:
            corner += 1
            top += 1
            stack[top] = corner
            face_behind[top] = -1
    return corners, parent


@inner_kernel
def _cut_faces(block: Ints, edges: Ints, parent: Ints, size: Ints, marks: Ints) -> tuple[int, int]:
    """Find the face that halves a block, and the one that parts its three boundary edges.

    ``size`` and ``marks`` are scratch space: the faces and the boundary edges in each subtree.
    """
    top = block[-1]
    for face in block:
        size[face] = 1
        marks[face] = 0
    for edge in edges:
        if edge >= 0:
            face_inside = top if edge == top else parent[edge]
            marks[face_inside] += 1
    has_three_edges = edges[2] >= 0
    balanced = -1
    parting = -1
    for face in block:
        if balanced < 0 and 2 * size[face] > len(block):
            balanced = face
        if parting < 0 and marks[face] >= 2 and has_three_edges:
            parting = face
        if face != top:
            size[parent[face]] += size[face]
            marks[parent[face]] += marks[face]
    return balanced, parting


@inner_kernel
def _add_edge(row: Ints, edge: int) -> None:
    column = _BOUNDARY
    while row[column] >= 0:
        column += 1
    row[column] = edge


@kernel
def _decompose(parent: Ints, weight: Ints) -> tuple[IntGrid, Ints]:
    """Split each region in turn. Give their table, and the faces with each region's in a run."""
    faces = len(parent)
    order = np.arange(faces)
    new_order = np.empty(faces, np.int64)
    subtree_size = np.empty(faces, np.int64)
    child_of_face = np.empty(faces, np.int64)
    table = np.empty((2 * faces, _COLUMNS), np.int64)
    table[0] = -1
    table[0, _LEVEL] = 0
    table[0, _LOW] = 0
    table[0, _HIGH] = faces
    table[0, _WEIGHT] = weight.sum()
    regions = 1
    region = -1
    while region + 1 < regions:
        region += 1
        low = table[region, _LOW]
        high = table[region, _HIGH]
        if high - low < 2 or table[region, _WEIGHT] < 2:
            continue
        block = order[low:high]
        top = block[-1]
        edges = table[region, _BOUNDARY:_WEIGHT]
        cut = _cut_faces(block, edges, parent, subtree_size, child_of_face)

        # Each cut face is a child, and so is each piece that is left. _HIGH counts its faces.
        first_child = regions
        for face in block[::-1]:
            if face == top or face in cut or parent[face] in cut:
                child_of_face[face] = regions
                row = table[regions]
                regions += 1
                row[:] = -1
                row[_PARENT] = region
                row[_LEVEL] = table[region, _LEVEL] + 1
                row[_HIGH] = 0
                row[_WEIGHT] = 0
                if face != top:
                    _add_edge(row, face)
                    _add_edge(table[child_of_face[parent[face]]], face)
            else:
                child_of_face[face] = child_of_face[parent[face]]
            table[child_of_face[face], _HIGH] += 1
            table[child_of_face[face], _WEIGHT] += weight[face]
        for edge in edges:
            if edge >= 0:
                face_inside = top if edge == top else parent[edge]
                _add_edge(table[child_of_face[face_inside]], edge)

        # Sort the faces by child, stably, so that each face still comes before its parent.
        end = low
        for child in range(first_child, regions):
            count = table[child, _HIGH]
            table[child, _LOW] = end
            table[child, _HIGH] = end
            end += count
        for face in block:
            child = child_of_face[face]
            new_order[table[child, _HIGH]] = face
            table[child, _HIGH] += 1
        for slot in range(low, high):
            order[slot] = new_order[slot]
    return table[:regions], order
