"""The elements that mesh files hold, and their division into simplices."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from .indexing import distinct_rows
from .simplices import SKEW, lattice

MAX_ORDER = 4
# The faces of the solids that are no simplices, each with its vertices in a ring.
FACES = {
    "pyramid": ["0123", "014", "124", "234", "304"],
    "prism": ["012", "345", "0143", "1254", "2035"],
    "hexahedron": ["0123", "4567", "0154", "1265", "2376", "3047"],
}
VERTICES = {
    "point": 1,
    "line": 2,
    "triangle": 3,
    "quadrilateral": 4,
    "tetrahedron": 4,
    "pyramid": 5,
    "prism": 6,
    "hexahedron": 8,
}


class UnreadableError(Exception):
    """An error whose message says what is wrong with a mesh file."""


@dataclass(frozen=True, eq=False)
class Element:
    """A kind of element, with the reference coordinates of its `nodes`, the vertices first."""

    shape: str
    order: int
    nodes: np.ndarray

    @property
    def dimension(self) -> int:
        return self.nodes.shape[1]

    @property
    def vertices(self) -> np.ndarray:
        return self.nodes[: VERTICES[self.shape]]

    def interpolation(self, points: np.ndarray) -> np.ndarray:
        """Return the matrix from values at the nodes to values at reference points."""
        at_nodes = self._monomials(self.nodes)
        # An incomplete element has no inner nodes, and spans the lowest powers that it can.
        kept: list[int] = []
        for column in range(at_nodes.shape[1]):
            if np.linalg.matrix_rank(at_nodes[:, [*kept, column]], tol=1e-9) > len(kept):
                kept.append(column)
        return snapped(np.linalg.solve(at_nodes[:, kept].T, self._monomials(points)[:, kept].T).T)

    def _monomials(self, points: np.ndarray) -> np.ndarray:
        """Return the monomials of the complete element at these points, by rising degree."""
        degrees: dict[str, Callable[[Any], int]] = {
            "quadrilateral": max,
            "hexahedron": max,
            "prism": lambda p: max(p[0] + p[1], p[2]),
            "pyramid": lambda p: max(p[:2]) + p[2],
        }
        degree = degrees.get(self.shape, sum)
        every = product(range(self.order + 1), repeat=self.dimension)
        powers = np.array(sorted((p for p in every if degree(p) <= self.order), key=sum))
        if self.shape != "pyramid":
            return np.prod((2 * points[:, None] - 1) ** powers, axis=2)
        # A pyramid is a cube with its top collapsed.
        width = np.maximum(1 - points[:, 2:], 1e-30)
        cube = np.hstack([np.clip(2 * points[:, :2] / width - 1, -1, 1), 2 * points[:, 2:] - 1])
        return np.prod(cube[:, None] ** powers, axis=2) * width ** powers[:, :2].max(axis=1)


def snapped(matrix: np.ndarray) -> np.ndarray:
    """Round the nearly whole entries of an interpolation, so that nodes stay to the last bit."""
    return np.where(abs(matrix - np.rint(matrix)) < 1e-10, np.rint(matrix), matrix)


@cache
def gmsh_elements() -> dict[int, Element]:
    """Return the elements by Gmsh's type number.

    Where two have one shape and order, the complete one comes first.
    """
    elements = {15: Element("point", 1, np.zeros((1, 0)))}
    for line in Path(__file__).with_name("element_nodes.txt").read_text().splitlines():
        if not line.startswith("#"):
            number, shape, order, *nodes = line.split()
            places = np.array([list(map(int, node)) for node in nodes]) / int(order)
            elements[int(number)] = Element(shape, int(order), places)
    return elements


def complete_element(shape: str, order: int) -> Element:
    """Return the Lagrange element of this shape and order that has all its inner nodes."""
    return next(e for e in gmsh_elements().values() if (e.shape, e.order) == (shape, order))


@dataclass(frozen=True, eq=False)
class Batch:
    """Elements of one kind, as rows of node indices, and the groups that they are all in."""

    element: Element
    nodes: np.ndarray
    groups: tuple[int, ...] = ()

    @property
    def vertices(self) -> np.ndarray:
        return self.nodes[:, : VERTICES[self.element.shape]]

    def simplices(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Divide the elements, and return each simplex's element and its vertices in that.

        A four-sided face is cut through its lowest vertex, so that neighbours agree. A cell of a
        plane mesh is free to be cut through its widest angle.
        """
        shape, rows = self.element.shape, np.arange(len(self.nodes))
        if shape == "quadrilateral":
            return _triangles(np.arange(4), -_angles(points[self.vertices]))
        if shape not in FACES:
            return rows, np.tile(np.arange(VERTICES[shape]), (len(rows), 1))
        heights = points[self.vertices] @ SKEW
        apex, parts = heights.argmin(axis=1), []
        for face in FACES[shape]:
            ring = np.array(list(map(int, face)))
            owners, bases = _triangles(ring, heights)
            is_opposite = ~np.isin(apex[owners], ring)
            parts.append(np.column_stack([owners, apex[owners], bases])[is_opposite])
        whole = np.concatenate(parts)
        return whole[:, 0], whole[:, 1:]

    def geometry(
        self, points: np.ndarray, owners: np.ndarray, local: np.ndarray, degree: int
    ) -> np.ndarray:
        """Return the nodes of the `simplices`, for a geometry of this degree."""
        element = self.element
        own = lattice(element.dimension, degree)
        first, patterns = distinct_rows(local)
        places = (own @ element.vertices[local[first]]).reshape(-1, element.dimension)
        matrices = element.interpolation(places).reshape(len(first), len(own), -1)
        nodes = np.empty((len(owners), len(own), points.shape[1]))
        for pattern, matrix in enumerate(matrices):
            x = points[self.nodes[owners[patterns == pattern]]]
            # From the nearest node, or rounding would ripple a flat wall far from the origin.
            nearest = x[:, matrix.argmax(axis=1)]
            offsets = [row @ (x - nearest[:, [k]]) for k, row in enumerate(matrix)]
            nodes[patterns == pattern] = nearest + np.stack(offsets, axis=1)
        return nodes


def _triangles(ring: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the element and the vertices of each triangle of a fan from a ring's least key."""
    steps = np.array([[0, 1, 2], [0, 2, 3]][: len(ring) - 2])
    places = (keys[:, ring].argmin(axis=1)[:, None, None] + steps) % len(ring)
    return np.repeat(np.arange(len(keys)), len(steps)), ring[places].reshape(-1, 3)


def _angles(corners: np.ndarray) -> np.ndarray:
    """Return the inner angles of plane polygons."""
    z = corners[..., 0] + 1j * corners[..., 1]
    turns = np.angle((np.roll(z, -1, axis=1) - z) * np.conj(z - np.roll(z, 1, axis=1)))
    # Rounded, so that the cells of a regular mesh are all cut the same way.
    return np.round(np.pi - turns * np.sign(turns.sum(axis=1, keepdims=True)), 6)


@dataclass(frozen=True, eq=False)
class Contents:
    """The points and the elements that a mesh file holds.

    `names` has the groups' names by dimension and number. Each of `periodic` has a dimension and
    pairs of nodes that are to be one. `notes` are warnings. Where cells do not share their nodes,
    `vertex_numbers` says which are the same, and facets list those numbers. If `lacks_numbers`, the
    boundaries' numbers are not those that the mesh's author gave.
    """

    points: np.ndarray
    batches: Sequence[Batch]
    names: Mapping[tuple[int, int], str]
    periodic: Sequence[tuple[int, np.ndarray]] = ()
    notes: Sequence[str] = ()
    vertex_numbers: np.ndarray | None = None
    lacks_numbers: bool = False
