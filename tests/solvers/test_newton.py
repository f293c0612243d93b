"""The Newton solver, where its linear solves fail."""

import numpy as np
import pytest
from support import half_cell, plates, script

import firedrake_pnp as pnp
from firedrake_pnp.description.case import Case
from firedrake_pnp.parallel import world
from firedrake_pnp.runs.simulation import Simulation
from firedrake_pnp.solvers.nonlinear.continuation import StepFailed

MUMPS = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
IN_SPLITS = {f"fieldsplit_fields_fieldsplit_phi_{key}": value for key, value in MUMPS.items()}
PLACES = {
    "alone": (half_cell(), None, pnp.Numerics(formulation="reduced", petsc=MUMPS)),
    "in splits": (plates(), None, pnp.Numerics(petsc=IN_SPLITS)),
    "flattened": (plates(), None, pnp.Numerics(petsc={"ksp_type": "preonly", **MUMPS})),
    "monolithic": (plates(), pnp.Impedance("left", [1e7]), pnp.Numerics()),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_failed_factorisation_is_not_the_last(place):
    cell, analysis, numerics = PLACES[place]
    run = Simulation(Case(cell, analysis, numerics, []), world())
    next(run.solve_points(lambda: None))
    current = run.driver.current
    system, newton, jacobian = current.system, current.newton, current.linear.jacobian
    constrain = jacobian.constrain

    def make_singular():
        constrain()
        for matrix in jacobian.matrix, jacobian.preconditioning:
            (matrix.getNestSubMatrix(0, 0) if system.layout.multipliers else matrix).zeroEntries()
        jacobian.matrix.assemble()

    for volts, attempt in [(0.1, newton.solve), (0.2, lambda: newton.tangent({"psi": 1.0}))]:
        state, position = newton.save(), dict(system.values)
        jacobian.constrain = make_singular
        newton.set_parameters({"left.potential": 1.0})
        newton.restore(state)
        with pytest.raises(StepFailed):
            attempt()
        jacobian.constrain = constrain
        newton.set_parameters(position)
        newton.restore(state)
        current.path.advance({"left.potential": volts})
        # Gouy and Chapman's layer; two plates share the drop.
        layers = len(cell.electrodes)
        exact = 4 * current.typical_capacitance * np.sinh(volts / layers / 2)
        assert current.responses()[0] == pytest.approx(exact, rel=1e-3)


@pytest.mark.verification
def test_a_failed_factorisation_is_not_the_last_on_two_ranks():
    body = """
        from test_newton import test_a_failed_factorisation_is_not_the_last as check
        from firedrake_pnp.internals import sharing_headers
        from firedrake_pnp.parallel import world
        with pnp.exit_on_error(), sharing_headers(world()):
            for place in "in splits", "monolithic":
                check(place)
    """
    script(body, ranks=2)
