"""The Jacobian's action from the forms themselves, for Krylov methods in 1D.

The rows of a stiffness matrix add up to zero only to rounding, and so it leaks. Where a thin layer
is a million times as dense as a bulk that is a billion times as long, more leaks than flows. The
forms' own rounding is in the fluxes, and conserves. So the matrix then only preconditions.
"""

import weakref

import numpy as np
from firedrake.petsc import PETSc

from ..assembly.linearisation import Linearisation

# An ion's stiffest row leaks about this share of its diagonal.
ROUNDING = 1e-15
# A leak of this share of what its softest row holds does no harm.
HARMLESS = 1e-5


class Action:
    """It multiplies by the matrix where that is good enough, or is from another state."""

    def __init__(self, linear: Linearisation, field: str) -> None:
        self.linear, self.field = weakref.proxy(linear), field
        self._judged: tuple[np.ndarray | None, bool] = None, False

    def _is_leaky(self) -> bool:
        linear, layout = self.linear, self.linear.layout
        if self._judged[0] is not linear.state:
            sizes = np.zeros(layout.size)
            sizes[: layout.tail.start] = abs(linear.jacobian.fields_block.getDiagonal().array_r)
            sizes[linear.system.fixed] = 0.0
            width = layout.fields[self.field].function_space().value_size
            sizes = np.concatenate(layout.comm.allgather(sizes[layout.slices[self.field]]))
            sizes = sizes.reshape(-1, width)
            softest = np.where(sizes > 0, sizes, np.inf).min(axis=0)
            is_leaky = (ROUNDING * sizes.max(axis=0) > HARMLESS * softest).any()
            self._judged = linear.state, bool(is_leaky)
        return self._judged[1]

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        linear, system = self.linear, self.linear.system
        linear.jacobian.matrix.mult(x, y)
        if not (linear.is_current() and self._is_leaky()):
            return
        rows = linear.tangent_residual(system.completed(x.array_r), {})
        rows[system.fixed] = x.array_r[system.fixed]
        first = system.layout.tail.start
        conditions = slice(first, first + len(system.weak_form.conditions))
        rows[conditions] = y.array_r[conditions]
        y.array_w[:] = rows


def operator_of(linear: Linearisation) -> PETSc.Mat:
    """Return what a Krylov method should multiply by, if factors precondition it."""
    if (balance := linear.weak_form.charge_balance) is None or linear.weak_form.dimension > 1:
        return linear.jacobian.matrix
    sizes, action = [(linear.layout.size, linear.layout.total)] * 2, Action(linear, balance.field)
    return PETSc.Mat().createPython(sizes, action, comm=linear.layout.comm).setUp()
