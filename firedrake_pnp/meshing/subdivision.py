"""Simplices inside a mesh's cells, to draw on: the cells, a plane's cut of them, or a boundary."""

from dataclasses import dataclass
from itertools import permutations, product

import firedrake as fd
import numpy as np

from ..internals import cell_nodes, nodes_of, nodes_on, own_cells
from .grid import WET, Grid
from .points import CellPoints

# By the number of a tetrahedron's corners below a plane, the edges that carry each triangle of the
# cut. The corners are in the order of their heights.
CUTS = [
    (1, [[0, 1], [0, 2], [0, 3]]),
    (2, [[0, 2], [0, 3], [1, 3]]),
    (2, [[0, 2], [1, 3], [1, 2]]),
    (3, [[0, 3], [1, 3], [2, 3]]),
]


@dataclass(frozen=True)
class Pieces:
    """This rank's simplices, each in a cell of `mesh` with `corners` in reference coordinates.

    Unlike `arrays.simplices.Simplices` they are distributed and have no geometry of their own, so
    that functions can be read on them, in any mesh that Firedrake takes.
    """

    mesh: fd.MeshGeometry
    cells: np.ndarray
    layers: np.ndarray
    corners: np.ndarray

    @classmethod
    def of(cls, mesh: fd.MeshGeometry) -> "Pieces":
        """Return pieces that fill the mesh's cells."""
        shapes = _reference_simplices(mesh)
        counts = own_cells(mesh), mesh.layers - 1 if mesh.extruded else 1, len(shapes)
        cells, layers, kinds = np.indices(counts).reshape(3, -1)
        return cls(mesh, cells, layers, shapes[kinds])

    def chosen(self, which: np.ndarray, corners: np.ndarray | None = None) -> "Pieces":
        """Return some of the pieces, or other `corners` in their cells."""
        own = self.corners[which] if corners is None else corners
        return Pieces(self.mesh, self.cells[which], self.layers[which], own)

    def points(self, weights: np.ndarray) -> CellPoints:
        """Return a point in each piece for each row of `weights` of its corners."""
        x = (weights @ self.corners).reshape(-1, self.corners.shape[2])
        count = len(weights)
        return CellPoints(self.mesh, self.cells.repeat(count), self.layers.repeat(count), x)

    def own_values(self, function: fd.Function, weights: np.ndarray) -> np.ndarray:
        """Return the function's values on this rank, by piece, point and component."""
        shape = len(self.cells), len(weights), function.function_space().value_size
        return self.points(weights).own_values(function).reshape(shape)

    def gathered(self, function: fd.Function, weights: np.ndarray) -> np.ndarray:
        """Return `own_values` for the pieces of all ranks."""
        return np.concatenate(self.mesh.comm.allgather(self.own_values(function, weights)))

    def cut(self, normal: np.ndarray, level: float) -> "Pieces":
        """Return the triangles in which tetrahedra meet the plane x · normal = level."""
        heights = self.own_values(self.mesh.coordinates, np.eye(4)) @ normal - level
        order, below = np.argsort(heights, axis=1), (heights < 0).sum(axis=1)
        owners, triangles = [], []
        for count, edges in CUTS:
            own = np.flatnonzero(below == count)
            ends = own[:, None, None], order[own][:, edges]
            h, x = heights[ends], self.corners[ends]
            share = h[..., :1] / (h[..., :1] - h[..., 1:])
            triangles.append(x[:, :, 0] + share * (x[:, :, 1] - x[:, :, 0]))
            owners.append(own)
        return self.chosen(np.concatenate(owners), np.concatenate(triangles))


def _reference_simplices(mesh: fd.MeshGeometry) -> np.ndarray:
    """Return the corners of simplices that fill the mesh's reference cell."""
    dimension = mesh.topological_dimension
    simplex = np.vstack([np.zeros(dimension), np.eye(dimension)])
    vertices = cell_nodes(fd.FunctionSpace(mesh, "CG", 1)).shape[1]
    if vertices == dimension + 1:
        return simplex[None]
    if vertices == 2**dimension:
        orders = permutations(range(1, dimension + 1))
        return np.array([simplex[[0, *order]].cumsum(axis=0) for order in orders])
    prism = np.array([[*corner, z] for z, corner in product([0, 1], simplex[:3, :2])])
    return np.array([prism[first : first + 4] for first in range(3)])


def beside(grid: Grid, name: str | None, wet_only: bool = False) -> Pieces:
    """Return the pieces with a facet on a boundary, or with no name on any boundary.

    The first corner of each is the one that is off the boundary.
    """
    space, whole = fd.FunctionSpace(grid.mesh, "CG", 2), Pieces.of(grid.mesh)
    flags = fd.Function(space)
    if name is None or grid.markers[name] != []:
        flags.dat.data[grid.nodes(space, name)] = 1.0
    if name and name in grid.inner:
        flags.dat.data[nodes_on(space, grid.inner[name])] = 1.0
    touches = flags.dat.data_ro_with_halos[nodes_of(space, whole.cells, whole.layers)].any(axis=1)
    near = whole.chosen(touches)
    count = grid.dimension + 1
    is_on = abs(near.own_values(flags, (1 - np.eye(count)) / (count - 1))[..., 0] - 1) < 1e-9
    if wet_only and WET in grid.zones:
        is_on &= near.own_values(grid.by_zone({WET: 1.0}), np.eye(1, count))[..., 0] > 0
    owners, off = np.nonzero(is_on)
    order = (off[:, None] + np.arange(count)) % count
    return near.chosen(owners, near.corners[owners[:, None], order])


def lattice(steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights of evenly spaced points in a triangle, and the triangles between them."""
    pairs = [(i, j) for i in range(steps + 1) for j in range(steps + 1 - i)]
    number = {pair: index for index, pair in enumerate(pairs)}
    corners = [[(i + k, j + k), (i + 1, j), (i, j + 1)] for (i, j), k in product(pairs, (0, 1))]
    triangles = [[number[c] for c in own] for own in corners if all(c in number for c in own)]
    return np.array([[steps - i - j, i, j] for i, j in pairs]) / steps, np.array(triangles)
