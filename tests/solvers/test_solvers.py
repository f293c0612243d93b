"""The quick ways to a solution give what the plain ones do."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from ranks_cases import CASES
from support import half_cell, plates, salt, script, solvated

import firedrake_pnp as pnp
from firedrake_pnp.formulations.equilibrium import Condensed
from firedrake_pnp.solvers.assembly import algebraic_system
from firedrake_pnp.solvers.linear import multigrid, options
from firedrake_pnp.solvers.nonlinear import newton

CELL, FLOW, NUMERICS, PROBES = CASES["flow"]
DRIVEN = replace(CELL, boundaries={**CELL.boundaries, "left": pnp.Reservoir(0.05)})
# An option that chooses a linear solver, if only the default one, gets the whole block solved.
WHOLE = {"ksp_type": "gmres"}
TRANSPORT = {
    "flow": (CELL, FLOW, "mean_velocity_x_m_s"),
    "current": (DRIVEN, None, "left_current_A_m"),
    "transient": (DRIVEN, pnp.Transient([1e-11], tolerance=1e-2), "left_current_A_m"),
    "impedance": (DRIVEN, pnp.Impedance("left", [1e8]), "imag_ohm_m2"),
}


def by_multigrid(cell, analysis, most_factored=0):
    """Solve by the multigrid of 3D, but in 2D, whose kernels are at hand."""
    with (
        patch.object(newton, "needs_multigrid", lambda form, _: form.transport is not None),
        patch.object(algebraic_system, "is_flat", lambda form: False),
        patch.object(newton, "is_flat", lambda form: False),
        patch.object(newton, "MOST_FACTORED_AT_NEED", most_factored),
        patch.object(multigrid, "COARSEST", 100),
    ):
        return pnp.solve(cell, analysis, numerics=NUMERICS)


@pytest.mark.parametrize("name", TRANSPORT)
@pytest.mark.verification
def test_multigrid_gives_what_the_factors_do(name):
    cell, analysis, column = TRANSPORT[name]
    ours, direct = by_multigrid(cell, analysis), pnp.solve(cell, analysis, numerics=NUMERICS)
    assert ours[column] == pytest.approx(direct[column], rel=1e-5, abs=0)
    assert ours.summary["linear_iterations"] > direct.summary["linear_iterations"]
    assert ours.summary["linear_iterations"] < 40 * ours.summary["newton_iterations"]


@pytest.mark.verification
def test_multigrid_gives_that_on_two_ranks():
    body = """
        from test_solvers import TRANSPORT, test_multigrid_gives_what_the_factors_do as check
        with pnp.exit_on_error():
            for name in TRANSPORT:
                check(name)
    """
    script(body, ranks=2)


@pytest.mark.verification
def test_factors_take_over_from_a_multigrid_that_fails():
    direct = pnp.solve(DRIVEN, numerics=NUMERICS)
    with patch.dict(options.FLOWING, {"ksp_max_it": 1}):
        ours = by_multigrid(DRIVEN, None, most_factored=10**6)
    assert ours["left_current_A_m"] == pytest.approx(direct["left_current_A_m"], rel=1e-8, abs=0)


def test_a_preconditioner_cannot_hide_the_residual():
    from firedrake.petsc import PETSc

    def diagonal(*values):
        matrix = PETSc.Mat().createDense((2, 2), array=np.diag(values), comm=PETSc.COMM_SELF)
        matrix.setAttr("jacobian", True)
        return matrix

    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOperators(diagonal(1.0, 1.0), diagonal(1e-12, 1.0))
    ksp.getPC().setType("jacobi")
    ksp.setPostSolve(newton._check_true_residual)
    x, b = ksp.getOperators()[0].createVecs()
    b.array[:] = 1e-3, 1.0
    ksp.solve(b, x)
    assert abs(x[1]) < 0.1 and ksp.getConvergedReason() < 0


@pytest.mark.parametrize("cell", [half_cell(), plates()], ids=["open", "closed"])
def test_the_condensed_block_is_the_whole_one(cell):
    sweep = pnp.Sweep("left.potential", [0.3, -0.6])
    ours, whole = (
        pnp.solve(cell, sweep, numerics=pnp.Numerics(petsc=given)) for given in ({}, WHOLE)
    )
    assert not isinstance(whole.solution._formulation, Condensed)
    assert ours.summary["dofs"] == whole.summary["dofs"]
    for column in "left_charge_C_m2", "capacitance_F_m2":
        assert ours[column] == pytest.approx(whole[column], rel=1e-8)


def test_the_fields_of_a_closed_cell_get_the_solvers_meant_for_them():
    """Solvated ions add a field. Splits with no names would get ILU, and many more iterations."""
    electrodes = {"left": pnp.Electrode(0.2), "right": pnp.Electrode(0.0)}
    cell = pnp.Cell(solvated(salt(), 4, 8), pnp.Rectangle([8e-9, 4e-9]), electrodes)
    summary = pnp.solve(cell, numerics=pnp.Numerics(cells=12, estimate_error=False)).summary
    assert summary["linear_iterations"] < 5 * summary["newton_iterations"]


@pytest.mark.filterwarnings("error::firedrake_pnp.CaseWarning")
@pytest.mark.parametrize(
    "given",
    [
        {"pc_type": "fieldsplit"},
        {"fieldsplit_fields_ksp_type": "richardson", "fieldsplit_fields_ksp_max_it": 2},
        {"fieldsplit_fields_fieldsplit_mu_scalar_pc_factor_mat_ordering_type": "nd"},
    ],
)
def test_a_closed_cell_takes_options_for_the_solver_of_its_fields(given):
    cell = plates(potential=0.1)
    ours, default = (pnp.solve(cell, numerics=pnp.Numerics(petsc=each)) for each in (given, {}))
    assert ours["left_charge_C_m2"] == pytest.approx(default["left_charge_C_m2"], rel=1e-8)


def test_a_state_that_misses_the_whole_block_is_refused(monkeypatch):
    right = Condensed.whole

    def wrong(self):
        block = right(self)
        block.fields["mu"].dat.data[::2] += 1e-4
        return block

    monkeypatch.setattr(Condensed, "whole", wrong)
    with pytest.raises(pnp.ConvergenceError, match="does not solve the full block"):
        pnp.solve(half_cell(potential=0.1))


def test_a_patch_needs_few_unknowns():
    """Q and C are from NGSolve, on a mesh graded geometrically towards the patch's ends."""
    ions = [pnp.Ion(name, z, 100.0) for name, z in [("cation", 1), ("anion", -1)]]
    salt = pnp.Electrolyte(
        ions, temperature=298.15, relative_permittivity=78.5, solvent_concentration=55e3
    )
    shape = pnp.Rectangle([20e-9, 20e-9], patches={"patch": pnp.Patch("left", 5e-9, 15e-9)})
    cell = pnp.Cell(salt, shape, {"patch": pnp.Electrode(), "right": pnp.Reservoir()})
    result = pnp.solve(cell, pnp.Sweep("patch.potential", np.linspace(0, 0.3, 4)))
    found = result["patch_charge_C_m2"][-1], result["capacitance_F_m2"][-1]
    assert found == pytest.approx((1.02513, 3.71387), rel=1e-3)
    assert result.summary["dofs"] < 12_000
