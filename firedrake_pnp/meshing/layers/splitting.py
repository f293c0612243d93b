"""Thin cells, split off from those that touch some faces of a mesh.

A cell with inner vertices a and outer ones b is cut at points (j, a, b): level j on the edge from a
to b. Each slab between two levels is a product of simplices, and its cells are the paths on which
j, a and b rise in turn. Neighbours agree on that order, so the mesh stays conforming, and the cells
are valid wherever the points lie on their edges. They keep their parent's curvature.

Where a wall is smooth, the points of all the edges at a vertex merge into one column along the
normal. That leaves stacks of prisms, with a half (2D) or a quarter (3D) of the vertices.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import permutations

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from ..arrays.editing import cleared_around, subdivided, substituted
from ..arrays.indexing import distinct_rows, find_rows, parities, subsets
from ..arrays.simplices import Simplices, lengths, normals

# The share of an edge that levels may take, and how far a smooth wall's normals may differ.
ROOM = 0.6
SMOOTH = np.cos(np.radians(30))


@dataclass(frozen=True, eq=False)
class _Cuts:
    """The levels on each edge from an inner vertex to an outer one: `counts` at rising `shares`.

    An edge that `is_merged` has them at those multiples of its vertex's row of `columns` instead.
    """

    edges: np.ndarray
    counts: np.ndarray
    shares: np.ndarray
    is_merged: np.ndarray
    columns: np.ndarray


def with_layers(
    mesh: Simplices,
    faces: np.ndarray,
    tables: np.ndarray,
    levels: Sequence[np.ndarray],
    spared: Sequence[int] | np.ndarray = (),
) -> Simplices:
    """Cut at the distances `levels[tables[k]]` from `faces[k]`, as far as the cells have room.

    The cells of the `spared` regions get no layers. The faces are outer facets of the others, or
    edges or vertices of those.
    """
    cleared = cleared_around(mesh, faces)
    is_inner = np.isin(np.arange(cleared.vertex_count), faces)
    side = cleared.part(~np.isin(cleared.regions, spared)) if len(spared) else cleared
    edges, starts, ends = _leaving(side, is_inner)
    corners, rays = _cones(side, faces)
    edge, cone = _pairs(edges[:, 0], corners)
    heights = np.full(len(edges), np.inf)
    np.minimum.at(heights, edge, _distance(side.tangents(starts, ends)[edge], rays[cone]))

    # Where two surfaces meet, the one with the thinner first layer decides.
    table_of = np.zeros(cleared.vertex_count, dtype=int)
    for table in np.argsort([-each[0] for each in levels], kind="stable"):
        table_of[faces[tables == table]] = table
    distances = _padded(levels)[table_of[edges[:, 0]]]
    cuts = _along_edges(edges, distances / np.maximum(heights, 1e-100)[:, None])
    if not cuts.counts.any():
        return mesh
    columns, is_smooth = _columns(side, faces, corners, rays, cleared.vertex_count)
    fewest, most = (_by_vertex(f, cuts, cleared.vertex_count) for f in (np.minimum, np.maximum))
    is_smooth &= (fewest > 0) & (most - fewest <= 2)
    uncut = _leaving(cleared, is_inner)[0] if len(spared) else edges[:0]
    uncut = uncut[find_rows(uncut, edges) < 0]
    while True:
        is_merged = is_smooth[edges[:, 0]]
        every = _Cuts(
            np.vstack([edges, uncut]),
            np.pad(np.where(is_merged, fewest[edges[:, 0]], cuts.counts), (0, len(uncut))),
            np.pad(np.where(is_merged[:, None], distances, cuts.shares), [(0, len(uncut)), (0, 0)]),
            np.pad(is_merged, (0, len(uncut))),
            columns,
        )
        parents, new = _cut(cleared, is_inner, every)
        is_bad = (new.determinant_range[0] <= 0) | (new.straight_determinants() <= 0)
        suspects = cleared.cells[parents[is_bad]]
        if not is_smooth[suspects].any():
            return substituted(cleared, is_inner[cleared.cells].any(axis=1), new)
        is_smooth[suspects] = False


def beyond_thin_cells(
    mesh: Simplices, wall: np.ndarray, levels: np.ndarray, depth: float
) -> Simplices:
    """Go on with the levels where a mesh's own thin cells end within `depth` of the `wall`."""
    pairs, ends, _ = mesh.edges()
    spans = lengths(ends[:, 1] - ends[:, 0])
    graph = coo_array((spans, tuple(pairs.T.astype(np.int32))), (mesh.vertex_count,) * 2)
    away = dijkstra(graph.tocsr(), directed=False, indices=np.unique(wall), min_only=True)
    is_inner = away < depth
    edges = _leaving(mesh, is_inner)[0]
    near, far = away[edges].T[:, :, None]
    ahead = np.sort(np.where(levels > 1.3 * near, levels, np.inf), axis=1)
    shares = np.where(near > 0, (ahead - near) / (far - near), np.inf)
    # Only after a jump in size. A mesh that grows steadily is left to refinement.
    is_jump = ((shares <= ROOM).sum(axis=1) >= 2) & (far > 10 * near)[:, 0]
    if not is_jump.any():
        return mesh
    shares[~np.isin(edges[:, 0], edges[is_jump, 0])] = np.inf
    cuts = replace(_along_edges(edges, shares), columns=np.zeros((len(away), mesh.dimension)))
    inner = is_inner[mesh.cells]
    return substituted(mesh, inner.any(axis=1) & ~inner.all(axis=1), _cut(mesh, is_inner, cuts)[1])


def _padded(levels: Sequence[np.ndarray]) -> np.ndarray:
    """Return the levels as rows of one length, filled up with infinity."""
    width = max(map(len, levels))
    return np.array([np.pad(x, (0, width - len(x)), constant_values=np.inf) for x in levels])


def _leaving(mesh: Simplices, is_inner: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the edges from an inner vertex to an outer one, and their ends' slots in some cell."""
    inner, size = is_inner[mesh.cells], mesh.dimension + 1
    cell, start, end = np.nonzero(inner[:, :, None] & ~inner[:, None])
    edges = np.column_stack([mesh.cells[cell, start], mesh.cells[cell, end]])
    first = distinct_rows(edges)[0]
    return edges[first], (size * cell + start)[first], (size * cell + end)[first]


def _cones(mesh: Simplices, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each corner of each face as its vertex, and the unit tangents of its edges there."""
    count, size = faces.shape[1], mesh.dimension + 1
    local = subsets(size, count)
    near = np.flatnonzero(np.isin(mesh.cells, faces).sum(axis=1) >= count)
    candidates = mesh.cells[near][:, local].reshape(-1, count)
    cell, which = np.divmod(find_rows(faces, candidates), len(local))
    slots = size * near[cell, None] + local[which]
    turned = np.concatenate([np.roll(slots, turn, axis=1) for turn in range(count)])
    rays = mesh.tangents(np.repeat(turned[:, :1], count - 1, axis=1), turned[:, 1:])
    return mesh.cells.ravel()[turned[:, 0]], rays / lengths(rays)[..., None]


def _pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return all the pairs of indices at which the two arrays have the same value."""
    width = max(first.max(initial=0), second.max(initial=0)) + 1
    left, right = (
        csr_array((np.ones(len(x)), (np.arange(len(x)), x)), shape=(len(x), width))
        for x in (first, second)
    )
    return (left @ right.T).nonzero()


def _distance(vectors: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """Return the distance of each vector from the cone that up to two unit rays span."""
    along = np.einsum("pd,prd->pr", vectors, rays)
    beside = lengths(vectors[:, None] - np.maximum(along, 0)[..., None] * rays)
    distance = np.minimum(lengths(vectors), beside.min(axis=1, initial=np.inf))
    if rays.shape[1] < 2:
        return distance
    normal = normals(rays)
    turns = np.cross(rays, vectors[:, None]) * [[1], [-1]]
    is_above = (np.einsum("prd,pd->pr", turns, normal) >= 0).all(axis=1)
    return np.where(is_above, abs((vectors * normal).sum(axis=1)) / lengths(normal), distance)


def _along_edges(edges: np.ndarray, shares: np.ndarray) -> _Cuts:
    """Return the cuts at as many of these `shares` as each edge has room for."""
    counts = (shares <= ROOM).sum(axis=1)
    # If only some edges at a vertex were cut, the cells between them would be flat.
    counts = np.maximum(counts, np.isin(edges[:, 0], edges[counts > 0, 0]))
    return _Cuts(edges, counts, np.minimum(shares, ROOM), np.zeros(len(edges), bool), np.zeros(0))


def _by_vertex(pick: np.ufunc, cuts: _Cuts, count: int) -> np.ndarray:
    """Return the least or the greatest number of levels among the edges at each vertex."""
    picked = np.zeros(count, dtype=int)
    picked[cuts.edges[:, 0]] = cuts.counts
    pick.at(picked, cuts.edges[:, 0], cuts.counts)
    return picked


def _columns(
    mesh: Simplices, faces: np.ndarray, corners: np.ndarray, rays: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean inward normal at `count` vertices, and whether the wall is smooth there."""
    columns = np.zeros((count, mesh.dimension))
    if faces.shape[1] < mesh.dimension:
        return columns, np.zeros(len(columns), dtype=bool)
    outer = mesh.outer_sides
    own = find_rows(faces, mesh.facets[outer])
    inward = normals(rays)
    senses = (inward * np.tile(mesh.outward(outer[own]), (mesh.dimension, 1))).sum(axis=1)
    inward *= -np.sign(senses)[:, None]
    np.add.at(columns, corners, inward)
    columns /= np.maximum(lengths(columns), 1e-100)[:, None]
    is_smooth = np.ones(len(columns), dtype=bool)
    is_smooth[corners[(columns[corners] * inward).sum(axis=1) <= SMOOTH * lengths(inward)]] = False
    is_smooth[mesh.facets[np.delete(outer, own)]] = False
    return columns, is_smooth


@cache
def _paths(inner: int, outer: int) -> np.ndarray:
    """Return the (j, a, b) of the vertices of a slab's cells, each oriented like its parent."""
    paths = []
    for steps in sorted(set(permutations([0] + [1] * (inner - 1) + [2] * (outer - 1)))):
        path = np.cumsum(np.vstack([np.zeros(3), np.eye(3)[list(steps)]]), axis=0).astype(int)
        share, unit = (1 + path[:, :1]) / 3, np.eye(inner + outer)
        if np.linalg.det((1 - share) * unit[path[:, 1]] + share * unit[inner + path[:, 2]]) < 0:
            path[[0, 1]] = path[[1, 0]]
        paths.append(path)
    return np.array(paths)


def _cut(mesh: Simplices, is_inner: np.ndarray, cuts: _Cuts) -> tuple[np.ndarray, Simplices]:
    """Return the parents, and the cells that replace those with both kinds of vertex."""
    size = mesh.dimension + 1
    # The merged edges at a vertex share one stack of new vertices.
    keys = np.where(cuts.is_merged, -1 - cuts.edges[:, 0], np.arange(len(cuts.edges)))
    stacks = np.unique(keys, return_inverse=True)[1]
    below_first = mesh.vertex_count - 1 + stacks * cuts.shares.shape[1]
    inner_counts = is_inner[mesh.cells].sum(axis=1)
    parts = []
    for inner in range(1, size):
        chosen = np.flatnonzero(inner_counts == inner)
        order = np.lexsort((mesh.cells[chosen], ~is_inner[mesh.cells[chosen]]))
        a, b = np.split(np.take_along_axis(mesh.cells[chosen], order, axis=1), [inner], axis=1)
        edges = find_rows(np.stack(np.broadcast_arrays(a[:, :, None], b[:, None]), -1), cuts.edges)
        tops = cuts.counts[edges].max(axis=(1, 2), initial=0)
        slab_cell, slab = np.nonzero(np.arange(tops.max(initial=0) + 1) <= tops[:, None])
        for j, i, k in _paths(inner, size - inner).transpose(0, 2, 1):
            cell, edge = slab_cell[:, None], edges[slab_cell][:, i, k]
            is_top = slab[:, None] + j > tops[cell]
            level = np.minimum(slab[:, None] + j, cuts.counts[edge])
            vertices = np.where(level == 0, a[cell, i], below_first[edge] + level)
            vertices = np.where(is_top, b[cell, k], vertices)
            is_kept = np.diff(np.sort(vertices, axis=1), axis=1).all(axis=1)
            cell, edge, is_top, level = (x[is_kept] for x in (cell, edge, is_top, level))

            share = np.where(level == 0, 0.0, cuts.shares[edge, level - 1])
            is_shifted = cuts.is_merged[edge] & ~is_top
            shifts = (share * is_shifted)[..., None] * cuts.columns[a[cell, i]]
            share = np.where(is_top, 1.0, share * ~is_shifted)[..., None]
            unit = np.eye(size)
            weights = (1 - share) * unit[order[cell, i]] + share * unit[order[cell, inner + k]]
            made, is_odd = [vertices[is_kept], weights, shifts], parities(order)[cell[:, 0]]
            for rows in made:
                rows[is_odd, :2] = rows[is_odd, 1::-1]
            parts.append([chosen[cell[:, 0]], *made])
    parents, *rest = map(np.concatenate, zip(*parts, strict=True))
    return parents, subdivided(mesh, parents, *rest)
