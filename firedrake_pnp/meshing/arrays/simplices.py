"""A whole mesh of simplices, straight or curved, as arrays on one rank."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

CHUNK = 20_000
# No edge of a real mesh is normal to it, so it orders points, and a translation keeps that order.
SKEW = np.array([1.0, 0.6180339887, 0.4142135624])


@cache
def lattice(dimension: int, degree: int) -> np.ndarray:
    """The barycentric coordinates of evenly spaced nodes, the vertices first."""
    rows = [row for row in product(range(degree + 1), repeat=dimension + 1) if sum(row) == degree]
    return np.array(sorted(rows, key=lambda row: (max(row), row), reverse=True)) / degree


def basis(points: np.ndarray, degree: int) -> np.ndarray:
    """The Lagrange functions of `lattice` at barycentric points, exactly zero on other facets."""
    factors = [np.ones_like(points)]
    for step in range(degree):
        factors.append(factors[-1] * (degree * points - step) / (step + 1))
    table = np.stack(factors, axis=-1)
    powers = np.rint(lattice(points.shape[-1] - 1, degree) * degree).astype(int)
    return np.prod([table[..., k, power] for k, power in enumerate(powers.T)], axis=0)


def slopes(points: np.ndarray, directions: np.ndarray, degree: int) -> np.ndarray:
    """The derivatives of `basis` along barycentric directions, by a complex step."""
    return basis(points + 1e-20j * directions, degree).imag * 1e20


def row_numbers(rows: np.ndarray) -> np.ndarray:
    """Numbers from 0 that are equal where the rows are. Much faster than `np.unique(axis=0)`."""
    order = np.lexsort(rows.T)
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = (np.diff(rows[order], axis=0) != 0).any(axis=1)
    numbers = np.empty(len(rows), dtype=int)
    numbers[order] = np.cumsum(is_new) - 1
    return numbers


def find_rows(rows: np.ndarray, among: np.ndarray) -> np.ndarray:
    """For each set of vertices along the last axis, the row of `among` that has them, or -1."""
    numbers = row_numbers(np.sort(np.vstack([among, rows.reshape(-1, among.shape[1])]), axis=1))
    places = np.full(len(numbers), -1)
    places[numbers[: len(among)]] = np.arange(len(among))
    return places[numbers[len(among) :]].reshape(rows.shape[:-1])


def components(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """A label for each of `count` things, the same for those that the pairs link."""
    links = coo_array((np.ones(first.size), (first.ravel(), second.ravel())), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(int)


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=-1)


def parities(rows: np.ndarray) -> np.ndarray:
    """Whether it takes an odd number of swaps to sort each row."""
    first, second = subsets(rows.shape[1], 2).T
    return (rows[:, first] > rows[:, second]).sum(axis=1) % 2 == 1


def subsets(count: int, size: int) -> np.ndarray:
    return np.array(list(combinations(range(count), size)), dtype=int).reshape(-1, size)


def normals(tangents: np.ndarray) -> np.ndarray:
    """Vectors normal to d - 1 tangents, as long as the parallelogram of those is large."""
    if tangents.shape[-1] == 3:
        return np.cross(tangents[..., 0, :], tangents[..., 1, :])
    if tangents.shape[-1] == 2:
        return tangents[..., 0, ::-1] * [1, -1]
    return np.ones((*tangents.shape[:-2], 1))


@dataclass(frozen=True, eq=False)
class Simplices:
    """Each cell has a geometry of its own, so that vertices can be joined across a period.

    `cells` has vertex numbers, and `nodes` the places of each cell's `lattice`. `corners` are the
    straight cells that refinement splits. `sides` marks the facet opposite each vertex, or is 0,
    and `regions` marks the cell. A side's index is that into the flattened `sides`.
    """

    cells: np.ndarray
    nodes: np.ndarray
    corners: np.ndarray
    sides: np.ndarray
    regions: np.ndarray
    degree: int

    @property
    def dimension(self) -> int:
        return self.cells.shape[1] - 1

    @cached_property
    def vertex_count(self) -> int:
        return int(self.cells.max()) + 1

    @cached_property
    def bounds(self) -> np.ndarray:
        return np.array([self.nodes.min(axis=(0, 1)), self.nodes.max(axis=(0, 1))])

    @property
    def extent(self) -> float:
        return float(np.ptp(self.bounds, axis=0).max())

    @cached_property
    def facet_corners(self) -> np.ndarray:
        """The local vertices of each local facet."""
        return subsets(self.dimension + 1, self.dimension)[::-1]

    @cached_property
    def facets(self) -> np.ndarray:
        """The vertices of each side."""
        return self.cells[:, self.facet_corners].reshape(-1, self.dimension)

    @cached_property
    def facet_numbers(self) -> np.ndarray:
        return row_numbers(np.sort(self.facets, axis=1))

    @cached_property
    def twins(self) -> np.ndarray:
        """For each side, the neighbour's side on the same facet, or -1 on the boundary."""
        order = np.argsort(self.facet_numbers)
        pairs = np.flatnonzero(np.diff(self.facet_numbers[order]) == 0)
        twins = np.full(len(order), -1)
        twins[order[pairs]], twins[order[pairs + 1]] = order[pairs + 1], order[pairs]
        return twins

    @cached_property
    def outer_sides(self) -> np.ndarray:
        return np.flatnonzero(self.twins < 0)

    def slots(self, sides: np.ndarray) -> np.ndarray:
        """Where the vertices of these sides are in the flattened `cells`."""
        local = sides % (self.dimension + 1)
        return (sides - local)[:, None] + self.facet_corners[local]

    def points(self, slots: np.ndarray) -> np.ndarray:
        return self.nodes[np.divmod(slots, self.dimension + 1)]

    def outward(self, sides: np.ndarray) -> np.ndarray:
        """Normal to the straight sides, and as long as these are large."""
        size = self.dimension + 1
        x = self.points(self.slots(sides))
        vectors = normals(x[:, 1:] - x[:, :1]) / max(self.dimension - 1, 1)
        inward = self.corners[np.divmod(sides, size)] - x[:, 0]
        return -vectors * np.sign((vectors * inward).sum(axis=1, keepdims=True))

    def tangents(self, start: np.ndarray, towards: np.ndarray) -> np.ndarray:
        """Of the edges between two slots of one cell, at their start."""
        size = self.dimension + 1
        unit = np.eye(size)
        table = slopes(unit[:, None], unit[None] - unit[:, None], self.degree)
        relative = self.nodes[start // size] - self.points(start)[..., None, :]
        return np.einsum("...n,...nd->...d", table[start % size, towards % size], relative)

    def determinants(self, points: np.ndarray) -> np.ndarray:
        """Of each cell's Jacobian at barycentric points."""
        unit = np.eye(self.dimension + 1)
        table = slopes(points[:, None], unit[1:] - unit[0], self.degree)
        parts = np.array_split(self.nodes, 1 + len(self.nodes) * len(points) // (50 * CHUNK))
        return np.concatenate([_determinant(table @ (x - x[:, :1])[:, None]) for x in parts])

    def straight_determinants(self) -> np.ndarray:
        return _determinant(self.corners[:, 1:] - self.corners[:, :1])

    def shortest_edges(self) -> np.ndarray:
        first, second = subsets(self.dimension + 1, 2).T
        return lengths(self.corners[:, first] - self.corners[:, second]).min(axis=1)

    def is_straight(self) -> np.ndarray:
        bulges = lengths(self.nodes - lattice(self.dimension, self.degree) @ self.corners)
        return bulges.max(axis=1) <= 1e-9 * self.shortest_edges()

    @cached_property
    def determinant_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest in each cell, from enough points to show a change of sign."""
        points = lattice(self.dimension, 2 * self.degree)[: 1 if self.degree == 1 else None]
        values = self.determinants(points)
        return values.min(axis=1), values.max(axis=1)

    @property
    def is_mirrored(self) -> np.ndarray:
        return np.add(*self.determinant_range) < 0

    def inverted(self) -> np.ndarray:
        """The cells that are flat or turn over, or else those that overlap a neighbour."""
        low, high = self.determinant_range
        size = np.maximum(-low, high)
        # Between two edges on one smooth curve the determinant vanishes, which does no harm.
        is_bad = (np.minimum(-low, high) > 1e-6 * size) | (size == 0)
        if is_bad.any():
            return is_bad
        local = np.arange(len(self.facets)) % (self.dimension + 1)
        senses = parities(self.facets) ^ (local % 2 == 1)
        senses ^= np.repeat(self.is_mirrored, self.dimension + 1)
        is_folded = (self.twins >= 0) & (senses == senses[self.twins])
        is_crowded = np.bincount(self.facet_numbers)[self.facet_numbers] > 2
        return (is_folded | is_crowded).reshape(self.cells.shape).any(axis=1)

    def subdivided(
        self,
        parents: np.ndarray,
        cells: np.ndarray,
        weights: np.ndarray,
        shifts: np.ndarray | None = None,
    ) -> "Simplices":
        """Cells whose vertices have barycentric `weights` in their parents, and then move by
        `shifts`. They keep their parents' curvature, and the marks of the sides they lie in.
        """
        own = lattice(self.dimension, self.degree)
        nodes = np.empty((len(parents), *self.nodes.shape[1:]))
        for start in range(0, len(parents), CHUNK):
            part = slice(start, start + CHUNK)
            nodes[part] = basis(own @ weights[part], self.degree) @ self.nodes[parents[part]]
        corners, is_off = weights @ self.corners[parents], weights != 0
        if shifts is not None:
            nodes, corners = nodes + own @ shifts, corners + shifts
            is_off = is_off | shifts.any(axis=2, keepdims=True)
        lies_in = ~is_off[:, self.facet_corners].any(axis=2)
        sides = (lies_in * self.sides[parents][:, None]).max(axis=2)
        return Simplices(cells, nodes, corners, sides, self.regions[parents], self.degree)

    def part(self, is_kept: np.ndarray) -> "Simplices":
        """Some of the cells. Their vertices keep their numbers."""
        parts = (self.cells, self.nodes, self.corners, self.sides, self.regions)
        cells, nodes, corners, sides, regions = (each[is_kept] for each in parts)
        return Simplices(cells, nodes, corners, sides, regions, self.degree)

    def substituted(self, is_old: np.ndarray, new: "Simplices") -> "Simplices":
        """With `new` cells in place of some."""
        parts = ("cells", "nodes", "corners", "sides", "regions")
        joined = [np.concatenate([getattr(self, k)[~is_old], getattr(new, k)]) for k in parts]
        cells, nodes, corners, sides, regions = joined
        return Simplices(cells, nodes, corners, sides, regions, self.degree)

    def flipped(self, is_chosen: np.ndarray) -> "Simplices":
        """With the orientation of some cells reversed."""
        if not is_chosen.any():
            return self
        parents, order = np.flatnonzero(is_chosen), [1, 0, *range(2, self.dimension + 1)]
        weights = np.tile(np.eye(len(order))[order], (len(parents), 1, 1))
        mirrored = self.subdivided(parents, self.cells[parents][:, order], weights)
        return self.substituted(is_chosen, mirrored)

    def split(self, entities: np.ndarray) -> "Simplices":
        """With a vertex in the middle of each edge, face or cell given, in the order given."""
        mesh, size = self, entities.shape[1]
        local = subsets(self.dimension + 1, size)
        while len(entities):
            found = find_rows(mesh.cells[:, local], entities)
            is_split = found.max(axis=1) >= 0
            if not is_split.any():
                break
            # All cells keep to the one order, so neighbours split their facets alike.
            first = np.where(found < 0, len(entities), found)[is_split].argmin(axis=1)
            parents, chosen = np.repeat(np.flatnonzero(is_split), size), np.repeat(first, size)
            rows, replaced = np.arange(len(parents)), local[first].ravel()
            unit = np.eye(self.dimension + 1)
            cells, weights = mesh.cells[parents], np.tile(unit, (len(parents), 1, 1))
            cells[rows, replaced] = self.vertex_count + found[parents, chosen]
            weights[rows, replaced] = unit[local[chosen]].mean(axis=1)
            mesh = mesh.substituted(is_split, mesh.subdivided(parents, cells, weights))
        return mesh

    def cleared_around(self, faces: np.ndarray) -> "Simplices":
        """Split whatever has all its vertices on `faces`, and yet is no part of one of them."""
        mesh = self
        for size in range(2, self.dimension + 2):
            is_on = np.isin(mesh.cells, faces)
            near = is_on.sum(axis=1) >= size
            if not near.any():
                break
            local = subsets(self.dimension + 1, size)
            spanning = mesh.cells[near][:, local][is_on[near][:, local].all(axis=2)]
            own = faces[:, subsets(faces.shape[1], size)].reshape(-1, size)
            spanning = spanning[find_rows(spanning, own) < 0]
            mesh = mesh.split(np.unique(np.sort(spanning, axis=1), axis=0))
        return mesh


def _determinant(rows: np.ndarray) -> np.ndarray:
    # Many times faster than LAPACK on so small a matrix.
    return (rows[..., 0, :] * normals(rows[..., 1:, :])).sum(axis=-1)
