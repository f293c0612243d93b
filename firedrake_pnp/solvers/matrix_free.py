"""The Jacobian's action from the forms themselves, for Krylov methods in 1D.

The rows of a stiffness matrix add up to zero only to rounding, and so it leaks. Where a thin layer
is a million times as dense as a bulk that is a billion times as long, more leaks than flows. The
forms' own rounding is in the fluxes, and conserves. So the matrix then only preconditions.
"""

import weakref

from firedrake.petsc import PETSc

from .algebraic_system import AlgebraicSystem

# A leak of this share of what a time step stores does no harm.
HARMLESS = 1e-8


class Action:
    """It multiplies by the matrix where that is good enough, or is from another state."""

    def __init__(self, system: AlgebraicSystem) -> None:
        self.system = weakref.proxy(system)

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        system = self.system
        system.jacobian.matrix.mult(x, y)
        if HARMLESS * system.values["rate"] > system.weak_form.leak_rate or not system.is_linearised():
            return
        rows = system.tangent_residual(system.completed(x.array_r), {})
        rows[system.fixed] = x.array_r[system.fixed]
        conditions = slice(system.layout.tail.start, None)
        count = len(system.weak_form.conditions)
        rows[conditions][:count] = y.array_r[conditions][:count]
        y.array_w[:] = rows


def action_of(system: AlgebraicSystem) -> PETSc.Mat:
    sizes = [(system.layout.size, system.layout.total)] * 2
    return PETSc.Mat().createPython(sizes, Action(system), comm=system.layout.comm).setUp()
