"""A uniform applied field E, which makes the whole potential φ − E·(x − x₀).

The unknown φ leaves the field out, so that it can be periodic. The ions feel E as a force. An
electrode is an equipotential of the whole, so φ = V + E·(x − x₀) on it, where x₀ is the centre of
all electrodes. The field passes through the other outer boundaries undisturbed.
"""

from collections.abc import Mapping
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from ufl import grad, inner

from ..description.boundaries.boundary import Values
from ..description.cell import APPLIED_FIELD, Cell
from ..internals import Space, largest_at_nodes
from ..meshing.grid import Grid
from .weak_form import Dirichlet, Expr


class AppliedField:
    """`crossed` lists the periodic axes along which an electrode has no end.

    No such electrode can be an equipotential, so along those axes all just hold φ.
    """

    def __init__(
        self, cell: Cell, grid: Grid, space: Space, parameters: Mapping[str, Expr], quadrature: int
    ) -> None:
        self.cell, self.grid, self.quadrature = cell, grid, quadrature
        self.names = [each.variable for each in APPLIED_FIELD[: grid.dimension]]
        self.vector = ufl.as_vector([parameters[name] for name in self.names])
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
        self._offsets = (highest - self.origin) * self._is_felt

    def _largest(self, x: Expr, space: Space) -> np.ndarray:
        """Return a coordinate at the nodes. On a periodic seam it has two values."""
        shift = fd.Constant(abs(self.grid.bounds()).max())
        return largest_at_nodes(x + shift, space).dat.data_ro - float(shift)

    def _centre(self) -> np.ndarray:
        area, *moments = (
            sum(fd.assemble(self.grid.over(k, f, self.quadrature)) for k in self.cell.electrodes)
            for f in [fd.Constant(1.0), *self._x]
        )
        centre = np.array(moments) / (area or 1.0)
        centre[0] *= not self.grid.radial_power
        return centre

    @cached_property
    def _felt(self) -> Expr:
        return ufl.elem_mult(fd.Constant(1.0 * self._is_felt), self.vector)

    @cached_property
    def at_electrodes(self) -> Expr:
        """What the field adds to the potential at an electrode."""
        return -inner(self._felt, self._x - fd.Constant(self.origin))

    def at_nodes(self, nodes: np.ndarray, at: Values) -> np.ndarray:
        """Return `at_electrodes` at some nodes, for parameters that may be complex."""
        return -self._offsets[nodes] @ [at[name] for name in self.names]

    def potential(self, space: Space) -> fd.Function:
        """Return what the field adds to the potential anywhere."""
        rise = inner(self.vector, self._x - fd.Constant(self.origin))
        return fd.Function(space).interpolate(-rise)

    def tilts(self, held: Dirichlet) -> list[Dirichlet]:
        """Return what each component of the field adds to an electrode's Dirichlet values."""
        offsets = self._offsets[held.entries].T
        return [
            Dirichlet("phi", held.entries, name, held.shares * offset)
            for name, offset in zip(self.names, offsets, strict=True)
        ]

    def gauss(self, v: Expr) -> ufl.Form:
        """Return the charge that the field induces on electrodes, and on the faces of solids."""
        grid, degree, normal = self.grid, self.quadrature, fd.FacetNormal(self.grid.mesh)
        unit = self.cell.electrolyte.relative_permittivity
        ratios = {k: (s.relative_permittivity or 0) / unit for k, s in self.cell.solids.items()}
        ratio, form = grid.by_zone(ratios, elsewhere=1.0) if ratios else 1, 0
        for name in (k for k in self.cell.electrodes if grid.markers[k] != []):
            form -= ratio * inner(self._felt, normal) * v * grid.weight * grid.ds(name, degree)
        excess = (ratio - 1) * grid.weight * self.vector
        for name in ratios:
            form -= inner(excess, grad(v)) * grid.dx(degree, name)
        return form + inner(excess, normal) * v * grid.ds(None, degree) if ratios else form
