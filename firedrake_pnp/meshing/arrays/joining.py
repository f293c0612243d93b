"""Which cells are neighbours: joining them across seams and periods, and parting them at sheets."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .editing import split
from .indexing import components, row_numbers, subsets
from .simplices import CHUNK, SKEW, Simplices, lengths

# Sides nearer to each other than this share of their cells' shortest edges touch.
TOUCHING = 1e-6


def _near_one(mesh: Simplices, points: np.ndarray) -> np.ndarray:
    """Compiled kernels flush subnormal numbers to zero, and then KDTree hangs on zeros."""
    return 4 + (points - mesh.bounds[0]) / mesh.extent


def _slack(mesh: Simplices, sides: np.ndarray) -> np.ndarray:
    edges = mesh.shortest_edges()[sides // (mesh.dimension + 1)]
    return TOUCHING * edges + 1e-14 * abs(mesh.bounds).max()


def matches(mesh: Simplices, sides: np.ndarray, shift: np.ndarray | float = 0.0) -> np.ndarray:
    """The pairs of these sides that face each other, once the first has moved by `shift`."""
    if len(sides) < 2:
        return np.zeros((0, 2), dtype=int)
    x, outward = mesh.points(sides), mesh.outward(sides)
    centres = x.mean(axis=1)
    nearest = KDTree(_near_one(mesh, centres)).query(_near_one(mesh, centres + shift), k=2)[1]
    first, second = np.repeat(np.arange(len(sides)), 2), nearest.ravel()
    gaps = lengths(x[first, :, None] + shift - x[second, None]).min(axis=2).max(axis=1)
    is_facing = (outward[first] * outward[second]).sum(axis=1) < 0
    is_match = is_facing & (gaps <= _slack(mesh, sides)[first] + 1e-9 * np.linalg.norm(shift))
    return sides[np.column_stack([first, second])[is_match]]


def joined(mesh: Simplices, pairs: np.ndarray) -> Simplices:
    """With the vertices of each pair of matching sides made one."""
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


def rim_of(mesh: Simplices, sheet: np.ndarray) -> np.ndarray:
    """The free edges (in 2D, ends) of the inner facets that have these sides."""
    if mesh.dimension == 1:
        return np.zeros((0, 1), dtype=int)
    facets = mesh.facets[np.append(sheet[sheet < mesh.opposites[sheet]], mesh.outer_sides)]
    ridges = facets[:, subsets(mesh.dimension, mesh.dimension - 1)].reshape(-1, mesh.dimension - 1)
    numbers = row_numbers(np.sort(ridges, axis=1))
    return ridges[np.bincount(numbers)[numbers] == 1]


def parted(mesh: Simplices, is_sheet: np.ndarray) -> Simplices:
    """With vertices of their own on the two faces of a sheet, but for those on its rim."""
    sides = np.flatnonzero((mesh.opposites >= 0) & ~is_sheet)
    first, second = (
        np.take_along_axis(mesh.slots(each), mesh.facets[each].argsort(axis=1), axis=1)
        for each in (sides, mesh.opposites[sides])
    )
    return replace(mesh, cells=components(first, second, mesh.cells.size).reshape(mesh.cells.shape))


def pieces(mesh: Simplices) -> np.ndarray:
    """A label for each cell, the same for those that are connected through facets."""
    sides, size = np.flatnonzero(mesh.opposites >= 0), mesh.dimension + 1
    return components(sides // size, mesh.opposites[sides] // size, len(mesh.cells))


def covered(mesh: Simplices, sides: np.ndarray) -> np.ndarray:
    """Those of these outer sides that have a cell just beyond them, each with that cell."""
    found = [np.zeros((0, 2), dtype=int)]
    if not len(sides):
        return found[0]
    outward = mesh.outward(sides)
    steps = outward * (_slack(mesh, sides) / lengths(outward))[:, None]
    # Off centre, so as not to meet an edge of the finer cells beyond.
    weights = SKEW[: mesh.dimension] / SKEW[: mesh.dimension].sum()
    probes = weights @ mesh.points(sides) + steps
    tree = KDTree(_near_one(mesh, probes))
    for start in range(0, len(mesh.cells), CHUNK // 10):
        x = mesh.corners[start : start + CHUNK // 10]
        centres = x.mean(axis=1)
        radii = lengths(x - centres[:, None]).max(axis=1) / mesh.extent
        near = tree.query_ball_point(_near_one(mesh, centres), radii)
        cell = np.repeat(np.arange(len(x)), list(map(len, near)))
        probe = np.concatenate([np.zeros(0, dtype=int), *filter(None, near)])
        inverses = np.linalg.pinv(x[:, 1:] - x[:, :1], rcond=0) if len(cell) else x[:, 1:]
        local = np.einsum("pd,pdk->pk", probes[probe] - x[cell, 0], inverses[cell])
        is_inside = (local.min(axis=1) > 0) & (local.sum(axis=1) < 1)
        found.append(np.column_stack([sides[probe], start + cell])[is_inside])
    hits = np.concatenate(found)
    return hits[hits[:, 0] // (mesh.dimension + 1) != hits[:, 1]]
