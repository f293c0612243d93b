"""Points in a mesh, found once, at which any number of functions are then read."""

import firedrake as fd
import numpy as np

from ..internals import basis_at, located, nodes_of

# How far outside its cell a point may lie, in reference coordinates. A straight mesh needs room for
# rounding, and a curved one for points on the circle that its edges only approximate.
STRAIGHT_SLACK, CURVED_SLACK = 1e-3, 0.1


class CellPoints:
    """Points that each rank gives by their cell, its layer if extruded, and a place in it."""

    def __init__(
        self, mesh: fd.MeshGeometry, cells: np.ndarray, layers: np.ndarray, reference: np.ndarray
    ) -> None:
        self._comm, self._cells, self._layers = mesh.comm, cells, layers
        # Many cells can share a place.
        rows = np.ascontiguousarray(reference).view(f"V{8 * reference.shape[1]}").ravel()
        _, first, self._kinds = np.unique(rows, return_index=True, return_inverse=True)
        self._places = reference[first]
        self._tables: dict[object, tuple[np.ndarray, np.ndarray]] = {}

    def _gathered(self, own: np.ndarray) -> np.ndarray:
        return np.concatenate(self._comm.allgather(own))

    def own_values(self, function: fd.Function) -> np.ndarray:
        """Return the function's values at this rank's points."""
        space, element = function.function_space(), function.ufl_element()
        if element not in self._tables:
            nodes = nodes_of(space, self._cells, self._layers)
            is_plain = nodes.shape[1] == 1 or not len(nodes)
            basis = np.ones(nodes.shape) if is_plain else basis_at(space, self._places)[self._kinds]
            self._tables[element] = nodes, basis
        nodes, basis = self._tables[element]
        return np.einsum("pn,pn...->p...", basis, function.dat.data_ro_with_halos[nodes])

    def values(self, function: fd.Function) -> np.ndarray:
        """Return the function's values at the points of all ranks."""
        return self._gathered(self.own_values(function))


class Points(CellPoints):
    """Points that are given by their coordinates, in the mesh's unit.

    `is_outside` marks those in no cell, or well beyond the nearest one. Values are in the order
    given, with NaN at the points that were not found.
    """

    def __init__(self, mesh: fd.MeshGeometry, points: np.ndarray) -> None:
        indices, cells, layers, x = located(mesh, points)
        super().__init__(mesh, cells, layers, x)
        self.points, self._indices = points, super()._gathered(indices)
        if mesh.ufl_cell().is_simplex:
            beyond = np.maximum(-x.min(axis=1), x.sum(axis=1) - 1)
        else:
            beyond = abs(x - 0.5).max(axis=1) - 0.5
        is_curved = mesh.coordinates.ufl_element().degree() not in (1, (1, 1))
        slack = CURVED_SLACK if is_curved else STRAIGHT_SLACK
        self.is_outside = ~(self._gathered(beyond) <= slack)

    def _gathered(self, own: np.ndarray) -> np.ndarray:
        values = np.full((len(self.points), *own.shape[1:]), np.nan)
        values[self._indices] = super()._gathered(own)
        return values
