"""The Jacobian's action from the forms themselves, for Krylov methods in 1D.

The rows of a stiffness matrix add up to zero only to rounding, and so it leaks. Where a thin layer
is a million times as dense as a bulk that is a billion times as long, more leaks than flows. The
forms' own rounding is in the fluxes, and conserves. So the matrix then only preconditions.
"""

import weakref

import numpy as np
from firedrake.petsc import PETSc

from ...parallel import concatenated
from ..assembly.linearisation import Linearisation

# An ion's stiffest row leaks about this share of its diagonal.
ROUNDING = 1e-15
# A leak of this share of what its softest row holds does no harm.
HARMLESS = 1e-5


class Action:
    """The context of a matrix that multiplies by the derivative of the forms.

    It uses the assembled Jacobian instead if that leaks little, or is from another state.
    """

    def __init__(self, linear: Linearisation, field: str) -> None:
        self.linear = weakref.proxy(linear)
        self.field = field
        self._judged_state: np.ndarray | None = None
        self._was_leaky = False

    def _is_leaky(self) -> bool:
        """Return whether the rounding in the Jacobian matters. Each Jacobian is judged once."""
        linear, layout = self.linear, self.linear.layout
        if self._judged_state is not linear.state:
            sizes = np.zeros(layout.size)
            sizes[: layout.tail.start] = abs(linear.jacobian.fields_block.getDiagonal().array_r)
            sizes[linear.system.fixed] = 0.0
            width = layout.fields[self.field].function_space().value_size
            sizes = concatenated(layout.comm, sizes[layout.slices[self.field]]).reshape(-1, width)
            softest = np.where(sizes > 0, sizes, np.inf).min(axis=0)
            self._was_leaky = bool((ROUNDING * sizes.max(axis=0) > HARMLESS * softest).any())
            self._judged_state = linear.state
        return self._was_leaky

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
    layout, action = linear.layout, Action(linear, balance.field)
    return PETSc.Mat().createPython([(layout.size, layout.total)] * 2, action, layout.comm).setUp()
