"""The search for sides that touch, and their joining across seams and periods."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..arrays.editing import split
from ..arrays.indexing import components
from ..arrays.simplices import CHUNK, SKEW, Simplices, lengths

# Sides nearer to each other than this share of their cells' shortest edges touch.
TOUCHING = 1e-6


def _normalised(mesh: Simplices, points: np.ndarray) -> np.ndarray:
    """Return the points scaled, and moved well away from zero.

    Compiled kernels flush subnormal numbers to zero, and then KDTree hangs on zeros.
    """
    return 4 + (points - mesh.bounds[0]) / mesh.extent


def _slack(mesh: Simplices, sides: np.ndarray) -> np.ndarray:
    """Return the distance within which each side touches another."""
    edges = mesh.shortest_edges()[sides // (mesh.dimension + 1)]
    return TOUCHING * edges + 1e-14 * abs(mesh.bounds).max()


def matches(mesh: Simplices, sides: np.ndarray, shift: np.ndarray | float = 0.0) -> np.ndarray:
    """Return the pairs of these sides that face each other once the first has moved by `shift`."""
    if len(sides) < 2:
        return np.zeros((0, 2), dtype=int)
    x, outward = mesh.points(sides), mesh.outward(sides)
    centres = x.mean(axis=1)
    nearest = KDTree(_normalised(mesh, centres)).query(_normalised(mesh, centres + shift), k=2)[1]
    first, second = np.repeat(np.arange(len(sides)), 2), nearest.ravel()
    gaps = lengths(x[first, :, None] + shift - x[second, None]).min(axis=2).max(axis=1)
    is_facing = (outward[first] * outward[second]).sum(axis=1) < 0
    is_match = is_facing & (gaps <= _slack(mesh, sides)[first] + 1e-9 * np.linalg.norm(shift))
    return sides[np.column_stack([first, second])[is_match]]


def joined(mesh: Simplices, pairs: np.ndarray) -> Simplices:
    """Return the mesh with the vertices of each pair of matching sides made one."""
    if not len(pairs):
        return mesh
    first, second = map(mesh.slots, pairs.T)
    here, there = (x - x.mean(axis=1, keepdims=True) for x in map(mesh.points, pairs.T))
    second = np.take_along_axis(second, lengths(here[:, :, None] - there[:, None]).argmin(2), 1)
    vertices = mesh.cells.ravel()
    labels = components(vertices[first], vertices[second], mesh.vertex_count)
    return replace(mesh, cells=labels[mesh.cells])


def shorter_than_half(mesh: Simplices, shifts: np.ndarray) -> Simplices:
    """Split the edges that span half a period, or two of them could come to join the same ends."""
    while True:
        edges, ends, _ = mesh.edges()
        spans = abs((ends[:, 1] - ends[:, 0]) @ shifts.T) / lengths(shifts) ** 2
        is_long = spans.max(axis=1) > 0.4567
        if not is_long.any():
            return mesh
        order = np.argsort(ends[is_long].mean(axis=1) @ SKEW[: mesh.dimension])
        mesh = split(mesh, edges[is_long][order])


def pieces(mesh: Simplices) -> np.ndarray:
    """Return a label for each cell, the same for those that are connected through facets."""
    sides, size = np.flatnonzero(mesh.opposites >= 0), mesh.dimension + 1
    return components(sides // size, mesh.opposites[sides] // size, len(mesh.cells))


def covered(mesh: Simplices, sides: np.ndarray) -> np.ndarray:
    """Return the pairs of one of these outer sides and a cell that lies just beyond it."""
    if not len(sides):
        return np.zeros((0, 2), dtype=int)
    outward = mesh.outward(sides)
    steps = outward * (_slack(mesh, sides) / lengths(outward))[:, None]
    # Off centre, so as not to meet an edge of the finer cells beyond.
    weights = SKEW[: mesh.dimension] / SKEW[: mesh.dimension].sum()
    probes = weights @ mesh.points(sides) + steps
    tree = KDTree(_normalised(mesh, probes))
    found = []
    for start in range(0, len(mesh.cells), CHUNK // 10):
        x = mesh.corners[start : start + CHUNK // 10]
        centres = x.mean(axis=1)
        radii = lengths(x - centres[:, None]).max(axis=1) / mesh.extent
        near = tree.query_ball_point(_normalised(mesh, centres), radii)
        cell = np.repeat(np.arange(len(x)), list(map(len, near)))
        probe = np.concatenate([np.zeros(0, dtype=int), *filter(None, near)])
        inverses = np.linalg.pinv(x[:, 1:] - x[:, :1], rcond=0) if len(cell) else x[:, 1:]
        local = np.einsum("pd,pdk->pk", probes[probe] - x[cell, 0], inverses[cell])
        is_inside = (local.min(axis=1) > 0) & (local.sum(axis=1) < 1)
        found.append(np.column_stack([sides[probe], start + cell])[is_inside])
    hits = np.concatenate(found)
    return hits[hits[:, 0] // (mesh.dimension + 1) != hits[:, 1]]
