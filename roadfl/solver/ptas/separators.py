"""A ring's triangulation, its dual tree, and the regions of Lemma 20."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Ints, Mask
from roadfl.base.jit import inner_kernel, kernel
from roadfl.solver.ptas.rings import RingGraph


@dataclass(frozen=True)
class Faces:
    """Triangles, joined into a tree across the edges that are not in the shortest-path tree.

    A face comes before its parent, and shares with it the edge from its first to its last corner.
    So a face's number also names that edge.
    """

    corners: Ints  # three vertices a face
    parent: Ints  # -1 for the last face
    of_vertex: Ints  # the one face that each vertex belongs to


@dataclass(frozen=True)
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
        return np.ravel(faces.corners[edges[edges >= 0]][:, [0, 2]])


def triangulate(ring: RingGraph) -> Faces:
    """Add infinitely long edges until every face is a triangle.

    Cut along its tree, the sphere is one polygon, and the other edges are chords of it that never
    cross. So one pass with a stack does it all. A ring of one or two vertices gets a single face.
    """
    if ring.vertices < 3:
        corners, parent = np.array([[0, 0, ring.vertices - 1]]), np.array([-1])
    else:
        corners, parent = _triangulate(ring.tail, ring.twin, ring.in_tree, ring.vertices)
    of_vertex = np.empty(ring.vertices, np.int64)
    of_vertex[corners.ravel()] = np.arange(corners.size) // 3
    return Faces(corners, parent, of_vertex)


def decompose(faces: Faces, marked: Ints | None = None) -> Regions:
    """Split down to single faces, or only until the ``marked`` vertices are apart."""
    weight = np.ones(len(faces.parent), np.int64)
    if marked is not None:
        weight = np.bincount(faces.of_vertex[marked], minlength=len(weight))
    table, order = _decompose(faces.parent, weight)
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    parent, level, low, high = (table[:, column].copy() for column in range(4))
    return Regions(parent, level, low, high, table[:, 4:7].copy(), position)


@kernel
def _triangulate(tail: Ints, twin: Ints, in_tree: Mask, vertices: int) -> tuple[Ints, Ints]:
    darts, sides = len(tail), 2 * (vertices - 1)
    corners, parent = np.empty((sides - 2, 3), np.int64), np.full(sides - 2, -1)
    vertex, corner_of = np.empty(sides, np.int64), np.full(darts, -1)
    stack, behind = np.zeros(sides, np.int64), np.full(sides, -1)  # the face behind each side
    begin = darts
    while not in_tree[begin - 1]:
        begin -= 1
    top = corner = faces = 0
    for step in range(darts):
        dart = (begin + step) % darts
        vertex[corner], corner_of[dart] = tail[dart], corner
        back_to = 0 if step == darts - 1 else -1 if in_tree[dart] else corner_of[twin[dart]]
        while back_to >= 0 and top > 1 and stack[top - 1] > back_to:
            for k in range(3):
                corners[faces, k] = vertex[stack[top - 2 + k]]
            for child in (behind[top - 1], behind[top]):
                if child >= 0:
                    parent[child] = faces
            top -= 1
            stack[top], behind[top] = corner, faces
            faces += 1
        if in_tree[dart] and step < darts - 1:
            corner, top = corner + 1, top + 1
            stack[top], behind[top] = corner, -1
    return corners, parent


@inner_kernel
def _cut_faces(block: Ints, edges: Ints, parent: Ints, size: Ints, marks: Ints) -> tuple[int, int]:
    """Find the face that halves a block, and the one that parts its three boundary edges."""
    top = block[-1]
    for face in block:
        size[face], marks[face] = 1, 0
    for edge in edges:
        if edge >= 0:
            marks[top if edge == top else parent[edge]] += 1
    balanced = parting = -1
    for face in block:
        if balanced < 0 and 2 * size[face] > len(block):
            balanced = face
        if parting < 0 and marks[face] >= 2 and edges[2] >= 0:
            parting = face
        if face != top:
            size[parent[face]] += size[face]
            marks[parent[face]] += marks[face]
    return balanced, parting


@inner_kernel
def _add_edge(row: Ints, edge: int) -> None:
    column = 4
    while row[column] >= 0:
        column += 1
    row[column] = edge


@kernel
def _decompose(parent: Ints, weight: Ints) -> tuple[Ints, Ints]:
    """Columns: parent, level, low, high, three boundary edges, weight."""
    faces = len(parent)
    table = np.empty((2 * faces, 8), np.int64)
    order, spare = np.arange(faces), np.empty(faces, np.int64)
    size, label = np.empty(faces, np.int64), np.empty(faces, np.int64)
    table[0] = -1
    table[0, 1], table[0, 2], table[0, 3], table[0, 7] = 0, 0, faces, weight.sum()
    region, regions = -1, 1
    while region + 1 < regions:
        region += 1
        low, high = table[region, 2], table[region, 3]
        if high - low < 2 or table[region, 7] < 2:
            continue
        block, edges, first = order[low:high], table[region, 4:7], regions
        cut, top = _cut_faces(block, edges, parent, size, label), block[-1]
        for face in block[::-1]:
            if face == top or face in cut or parent[face] in cut:
                label[face], row = regions, table[regions]
                regions += 1
                row[:] = -1
                row[0], row[1], row[3], row[7] = region, table[region, 1] + 1, 0, 0
                if face != top:
                    _add_edge(row, face)
                    _add_edge(table[label[parent[face]]], face)
            else:
                label[face] = label[parent[face]]
            table[label[face], 3] += 1
            table[label[face], 7] += weight[face]
        for edge in edges:
            if edge >= 0:
                _add_edge(table[label[top if edge == top else parent[edge]]], edge)
        end = low
        for child in range(first, regions):
            count = table[child, 3]
            table[child, 2] = table[child, 3] = end
            end += count
        for face in block:  # stable, so that each block still lists children before parents
            spare[table[label[face], 3]] = face
            table[label[face], 3] += 1
        for slot in range(low, high):
            order[slot] = spare[slot]
    return table[:regions], order
