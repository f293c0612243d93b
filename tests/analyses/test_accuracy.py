"""The error estimate, and refinement."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from release_1.program import REDUCED, SALT
from support import KT, curve, geometries, half_cell, paper_cell, salt

import firedrake_pnp as pnp


def true_errors(result):
    Q, C = np.transpose(
        [pnp.first_integral(result.cell.electrolyte, V) for V in result["left_potential_V"]]
    )
    return abs(result["left_charge_C_m2"] / Q - 1), abs(result["capacitance_F_m2"] / C - 1)


@pytest.mark.parametrize("modulus", [1e9, 2.2e9, 2e10, np.inf])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_the_estimate_is_within_a_factor_of_three(modulus, tolerance):
    result = curve(
        half_cell(salt(modulus)), KT * np.array([5, 10, 20, 40, 80]), tolerance=tolerance
    )
    for true, name in zip(true_errors(result), ["charge_error", "capacitance_error"], strict=True):
        assert true.max() < tolerance
        ratios = (result[name] / true)[true > 1e-11]
        assert ((ratios > 1 / 3) & (ratios < 3)).all()


def test_a_fixed_mesh_reports_its_error_and_warns():
    with pytest.warns(pnp.AccuracyWarning, match="numerics.cells"):
        result = curve(half_cell(), [0.1], cells=20)
    assert result.summary["dofs"] == 4 * 81
    assert result["charge_error"] == pytest.approx(true_errors(result)[0], rel=0.2)


def test_a_mesh_far_too_coarse_never_passes_for_accurate():
    with pytest.warns(pnp.AccuracyWarning):
        result = curve(half_cell(length=1e-5), [0.5], cells=3)
    assert result["charge_error"] > 0.1


def patches(**numerics):
    cell = paper_cell(geometries.square(), {"cathode": -1, "anode": 1})
    return pnp.solve(cell, numerics=pnp.Numerics(**numerics))


@pytest.mark.verification
def test_singular_patches_need_a_tenth_of_the_unknowns_of_uniform_meshes():
    adaptive = patches()
    uniform = [patches(cells=cells, degree=2, estimate_error=False) for cells in (32, 64, 128)]
    Q = [result["anode_charge_C_m2"][0] for result in uniform]
    # The singularity makes the error a h + b h² + ..., and Richardson removes both terms.
    exact = (8 * Q[2] - 6 * Q[1] + Q[0]) / 3
    error = abs(adaptive["anode_charge_C_m2"][0] / exact - 1)
    assert error < 1e-3 and 1 / 3 < adaptive["charge_error"][0] / error < 3
    needed = uniform[2].summary["dofs"] * max(abs(Q[2] / exact - 1) / 1e-3, 1) ** 2
    assert abs(Q[2] / exact - 1) > 1e-3 and adaptive.summary["dofs"] < needed / 10


def test_the_field_beside_a_narrow_patch_is_within_the_tolerance():
    shape = pnp.Rectangle([20e-9, 20e-9], patches={"tip": pnp.Patch("left", 7e-9, 13e-9)})
    cell = pnp.Cell(SALT, shape, {"tip": pnp.Electrode(0.05), "right": pnp.Reservoir()})
    probes = [[x, y] for x in (0.5e-9, 1e-9, 2e-9) for y in np.linspace(5e-9, 15e-9, 21)]
    usual, fine = (
        pnp.solve(cell, numerics=replace(REDUCED, tolerance=each), probes=probes).probes
        for each in (None, 1e-5)
    )
    assert usual["potential_V"] == pytest.approx(fine["potential_V"], abs=1e-3 * 0.05)


def test_the_cap_on_unknowns_ends_refinement_with_the_error_reached():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = patches(max_unknowns=1000, tolerance=1e-4)
    (message,) = [str(w.message) for w in caught if w.category is pnp.AccuracyWarning]
    assert "max_unknowns" in message and f"{result['charge_error'][0]:.1e}" in message


def test_multigrid_gives_the_direct_answer_in_few_iterations(monkeypatch):
    from firedrake_pnp.solvers.linear import options

    direct = patches(estimate_error=False)
    monkeypatch.setitem(options.DIRECT_LIMITS, 2, (0, 0))
    iterative = patches(estimate_error=False)
    assert iterative["anode_charge_C_m2"] == pytest.approx(
        direct["anode_charge_C_m2"], rel=1e-8, abs=0
    )
    assert 3 < iterative.summary["linear_iterations"] / iterative.summary["newton_iterations"] <= 15
    # The estimate is one degree higher, where another multigrid takes over.
    assert patches()["charge_error"] < 1e-3
