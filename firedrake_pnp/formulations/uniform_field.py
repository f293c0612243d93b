"""A uniform applied field E, which makes the whole potential φ − E·(x − x₀).

The unknown φ leaves the field out, so that it can be periodic. The ions feel E as a force. An
electrode is an equipotential of the whole, so φ = V + E·(x − x₀) on it, where x₀ is the centre of
all electrodes. The field passes through the other outer boundaries undisturbed.
"""

import firedrake as fd
import numpy as np
import ufl
from ufl import inner

from ..description.cell import APPLIED_FIELD, Cell
from ..description.schema.parameters import Values
from ..internals import Space, largest_at_nodes
from ..meshing.grid import Grid
from .weak_form import Expr

# The quadrature's degree for the electrodes' centre, whose cells may be curved.
CENTRE_DEGREE = 8


class UniformField:
    """The potential that the applied field adds, in the forms and at the nodes.

    Attributes:
        crossed: The periodic axes along which an electrode has no end. No such electrode can be an
            equipotential, so along those axes φ is simply given on all of them.
        offsets: The vector x - x₀ at each node, along the other axes.
    """

    def __init__(self, cell: Cell, grid: Grid, space: Space) -> None:
        self.cell, self.grid = cell, grid
        self.names = [each.variable for each in APPLIED_FIELD[: grid.dimension]]
        self._x = fd.SpatialCoordinate(grid.mesh)
        highest, lowest = (
            np.transpose([sign * self._largest(sign * x, space) for x in self._x])
            for sign in (1, -1)
        )
        nodes = [grid.nodes(space, name) for name in cell.electrodes if grid.markers[name] != []]
        spread = (highest - lowest)[np.concatenate([np.zeros(0, int), *nodes])]
        spread = np.max(grid.comm.allgather(spread.max(axis=0, initial=0.0)), axis=0)
        self.crossed = np.flatnonzero(spread > 1e-6 * grid.extent()).tolist()
        self._is_felt = ~np.isin(range(grid.dimension), self.crossed)
        self.origin = self._centre() * self._is_felt
        self.offsets = (highest - self.origin) * self._is_felt

    def _largest(self, x: Expr, space: Space) -> np.ndarray:
        """Return a coordinate at the nodes. On a periodic seam it has two values."""
        shift = fd.Constant(abs(self.grid.bounds()).max())
        return largest_at_nodes(x + shift, space).dat.data_ro - float(shift)

    def _centre(self) -> np.ndarray:
        area, *moments = (
            sum(fd.assemble(self.grid.over(k, f, CENTRE_DEGREE)) for k in self.cell.electrodes)
            for f in [fd.Constant(1.0), *self._x]
        )
        centre = np.array(moments) / (area or 1.0)
        if self.grid.radial_power:
            centre[0] = 0.0
        return centre

    def felt(self, field: Expr) -> Expr:
        """Return the components of the field that electrodes feel."""
        return ufl.elem_mult(fd.Constant(1.0 * self._is_felt), field)

    def at_electrodes(self, field: Expr) -> Expr:
        """Return what the field adds to the potential at an electrode."""
        return self.potential(self.felt(field))

    def at_nodes(self, nodes: np.ndarray, at: Values) -> np.ndarray:
        """Return `at_electrodes` at some nodes, for parameters that may be complex."""
        return -self.offsets[nodes] @ [at[name] for name in self.names]

    def potential(self, field: Expr) -> Expr:
        """Return what the field adds to the potential anywhere."""
        return -inner(field, self._x - fd.Constant(self.origin))
