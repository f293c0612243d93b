"""A whole mesh of simplices, straight or curved, as arrays on one rank."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product

import numpy as np

from .indexing import distinct_rows, equal_pairs, row_numbers, subsets

# Cells are worked on this many at a time, to bound the memory.
CHUNK = 20_000
# The fields of `Simplices` that have a row for each cell.
BY_CELL = ("cells", "nodes", "corners", "sides", "regions")
# No edge of a real mesh is normal to this direction, so it orders points wherever they are moved.
SKEW = np.array([1.0, 0.6180339887, 0.4142135624])


@cache
def lattice(dimension: int, degree: int) -> np.ndarray:
    """Return the barycentric coordinates of evenly spaced nodes, the vertices first."""
    rows = [row for row in product(range(degree + 1), repeat=dimension + 1) if sum(row) == degree]
    return np.array(sorted(rows, key=lambda row: (max(row), row), reverse=True)) / degree


def basis(points: np.ndarray, degree: int) -> np.ndarray:
    """Return the Lagrange functions of `lattice` at barycentric points.

    Each is exactly zero on the facets that its node is not on.
    """
    factors = [np.ones_like(points)]
    for step in range(degree):
        factors.append(factors[-1] * (degree * points - step) / (step + 1))
    table = np.stack(factors, axis=-1)
    powers = np.rint(lattice(points.shape[-1] - 1, degree) * degree).astype(int)
    return np.prod([table[..., k, power] for k, power in enumerate(powers.T)], axis=0)


def slopes(points: np.ndarray, directions: np.ndarray, degree: int) -> np.ndarray:
    """Return the derivatives of `basis` along barycentric directions, by a complex step."""
    return basis(points + 1e-20j * directions, degree).imag * 1e20


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=-1)


def normals(tangents: np.ndarray) -> np.ndarray:
    """Return the normal to each d - 1 tangents, as long as their parallelogram is large."""
    if tangents.shape[-1] == 3:
        return np.cross(tangents[..., 0, :], tangents[..., 1, :])
    if tangents.shape[-1] == 2:
        return tangents[..., 0, ::-1] * [1, -1]
    return np.ones((*tangents.shape[:-2], 1))


@dataclass(frozen=True, eq=False)
class Simplices:
    """A mesh in which each cell has its own geometry, so that it can be joined across a period.

    `cells` has vertex numbers, and `nodes` the places of each cell's `lattice` of this `degree`.
    `corners` are the straight cells that refinement splits. `regions` marks each cell, and `sides`
    the facet opposite each vertex, or is 0.

    A side is a facet as one of its cells sees it, and goes by its index in the flattened `sides`. A
    slot is a vertex as one of its cells sees it, and goes by its index in the flattened `cells`.
    """

    cells: np.ndarray
    nodes: np.ndarray
    corners: np.ndarray
    sides: np.ndarray
    regions: np.ndarray
    degree: int

    @classmethod
    def straight(cls, cells: np.ndarray, corners: np.ndarray) -> "Simplices":
        """Return straight cells with these vertex numbers and corners, and no marks."""
        return cls(cells, corners, corners, np.zeros_like(cells), np.zeros(len(cells), int), 1)

    @property
    def dimension(self) -> int:
        return self.cells.shape[1] - 1

    @cached_property
    def vertex_count(self) -> int:
        return int(self.cells.max()) + 1

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner of the bounding box."""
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
        """A number for each side, which the two sides of a facet share."""
        return row_numbers(np.sort(self.facets, axis=1))

    @cached_property
    def opposites(self) -> np.ndarray:
        """The neighbour's side on the same facet as each side, or -1 on the boundary."""
        own, other = equal_pairs(self.facet_numbers)
        opposites = np.full(len(self.facets), -1)
        opposites[own] = other
        return opposites

    @cached_property
    def outer_sides(self) -> np.ndarray:
        return np.flatnonzero(self.opposites < 0)

    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each edge's sorted vertices, the places of its ends, and each cell's edges."""
        local = subsets(self.dimension + 1, 2)
        pairs = np.sort(self.cells[:, local].reshape(-1, 2), axis=1)
        first, numbers = distinct_rows(pairs)
        ends = self.corners[:, local].reshape(-1, 2, self.dimension)[first]
        return pairs[first], ends, numbers.reshape(len(self.cells), -1)

    def slots(self, sides: np.ndarray) -> np.ndarray:
        """Return the slots of the vertices of these sides."""
        local = sides % (self.dimension + 1)
        return (sides - local)[:, None] + self.facet_corners[local]

    def points(self, sides: np.ndarray) -> np.ndarray:
        """Return the places of the vertices of these sides."""
        return self.nodes[np.divmod(self.slots(sides), self.dimension + 1)]

    def outward(self, sides: np.ndarray) -> np.ndarray:
        """Return the outward normals of the straight sides, as long as those are large."""
        x = self.points(sides)
        vectors = normals(x[:, 1:] - x[:, :1]) / max(self.dimension - 1, 1)
        inward = self.corners[np.divmod(sides, self.dimension + 1)] - x[:, 0]
        return -vectors * np.sign((vectors * inward).sum(axis=1, keepdims=True))

    def tangents(self, start: np.ndarray, towards: np.ndarray) -> np.ndarray:
        """Return the tangents at the slots `start` of the edges to other slots of their cells."""
        size = self.dimension + 1
        unit = np.eye(size)
        table = slopes(unit[:, None], unit[None] - unit[:, None], self.degree)
        relative = self.nodes[start // size] - self.nodes[np.divmod(start, size)][..., None, :]
        return np.einsum("...n,...nd->...d", table[start % size, towards % size], relative)

    def straight_determinants(self) -> np.ndarray:
        return _determinant(self.corners[:, 1:] - self.corners[:, :1])

    def shortest_edges(self) -> np.ndarray:
        first, second = subsets(self.dimension + 1, 2).T
        return lengths(self.corners[:, first] - self.corners[:, second]).min(axis=1)

    def is_straight(self) -> np.ndarray:
        """Return whether each cell's nodes lie where those of a straight cell would."""
        bulges = lengths(self.nodes - lattice(self.dimension, self.degree) @ self.corners)
        return bulges.max(axis=1) <= 1e-9 * self.shortest_edges()

    @cached_property
    def determinant_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest determinant of the Jacobian in each cell.

        They are sampled at enough points to show a change of sign.
        """
        points = lattice(self.dimension, 2 * self.degree)[: 1 if self.degree == 1 else None]
        unit = np.eye(self.dimension + 1)
        table = slopes(points[:, None], unit[1:] - unit[0], self.degree)
        parts = np.array_split(self.nodes, 1 + len(self.nodes) * len(points) // (50 * CHUNK))
        values = np.concatenate([_determinant(table @ (x - x[:, :1])[:, None]) for x in parts])
        return values.min(axis=1), values.max(axis=1)

    def part(self, is_kept: np.ndarray) -> "Simplices":
        """Return the mesh of some of the cells. Their vertices keep their numbers."""
        return replace(self, **{name: getattr(self, name)[is_kept] for name in BY_CELL})


def _determinant(rows: np.ndarray) -> np.ndarray:
    # Many times faster than LAPACK on so small a matrix.
    return (rows[..., 0, :] * normals(rows[..., 1:, :])).sum(axis=-1)
