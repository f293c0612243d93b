from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support import KT, column, curve, floats, half_cell, reference, salt, seeded, solvated

import firedrake_pnp as pnp
from firedrake_pnp.description.electrolyte.law.arrays import composition
from firedrake_pnp.description.electrolyte.mixture import Mixture
from firedrake_pnp.description.scales import compliance

CURVES = {
    key: list(rows)
    for key, rows in groupby(reference("half_cell"), lambda row: tuple(row.values())[:4])
}


def assert_matches_first_integral(result, stern=None, rel=1e-6):
    electrolyte = result.cell.electrolyte
    Q, C = np.transpose(
        [pnp.first_integral(electrolyte, V, stern) for V in result["left_potential_V"]]
    )
    assert result["left_charge_C_m2"] == pytest.approx(Q, rel=rel, abs=1e-14)
    assert result["capacitance_F_m2"] == pytest.approx(C, rel=rel)


@pytest.mark.parametrize("key", CURVES, ids="-".join)
def test_reference_rows(key):
    modulus, cation, anion, stern = (float(text) if text else None for text in key)
    rows = CURVES[key]
    cell = half_cell(solvated(salt(modulus), cation, anion), stern_capacitance=stern)
    result = curve(cell, KT * column(rows, "thermal_voltages"))
    assert result["left_charge_C_m2"] == pytest.approx(
        column(rows, "charge_C_m2"), rel=1e-6, abs=1e-14
    )
    assert result["capacitance_F_m2"] == pytest.approx(column(rows, "capacitance_F_m2"), rel=1e-6)


@seeded(15)
@given(
    charges=st.tuples(*[st.integers(1, 3)] * 3),
    exponents=st.tuples(floats(-1, 3.3), floats(-1, 3.3)),
    ratios=st.none() | st.tuples(*[floats(1, 50)] * 3),
    modulus=st.just(np.inf) | floats(1e9, 3e10),
    stern=st.none() | floats(0.1, 10),
    volts=st.lists(st.integers(-200, 200), min_size=1, max_size=3),
    sign=st.sampled_from([1, -1]),
)
@pytest.mark.verification
def test_random_electrolytes(charges, exponents, ratios, modulus, stern, volts, sign):
    z, a = sign * np.array(charges) * [1, 1, -1], np.array(ratios or [1, 1, 1])
    c = 10 ** np.array(exponents)
    c = np.append(c, -(c @ z[:2]) / z[2])
    c *= min(1, 0.9 * 55e3 / (a @ c))
    ions = [pnp.Ion(f"ion{i}", z[i], c[i], volume_ratio=a[i]) for i in range(3)]
    electrolyte, volts = replace(salt(modulus), ions=ions), np.array(volts) / 100
    assume(
        composition(Mixture.of(electrolyte), 0, volts / KT, compliance(electrolyte)).density.max()
        < 1e5
    )
    cell = half_cell(electrolyte, 30 * electrolyte.debye_length + 20e-9, stern_capacitance=stern)
    assert_matches_first_integral(curve(cell, volts), stern)


@pytest.mark.parametrize("ratios", [(1, 1), (16, 6)])
def test_formulations_agree_and_masses_change_nothing(ratios):
    electrolyte, volts = solvated(salt(), *ratios), [0.3, -1.0, 2.0]
    heavy = [replace(ion, mass_ratio=M) for ion, M in zip(electrolyte.ions, [0.1, 7], strict=True)]
    full = curve(half_cell(electrolyte), volts)
    for other in (
        curve(half_cell(electrolyte), volts, formulation="reduced"),
        curve(half_cell(replace(electrolyte, ions=heavy)), volts),
    ):
        for name in ("left_charge_C_m2", "capacitance_F_m2"):
            assert other[name] == pytest.approx(full[name], rel=1e-9)


def test_2000_volts():
    assert_matches_first_integral(curve(half_cell(salt(np.inf), 100e-9), [2000.0]), rel=1e-4)


def test_sweeps_of_bulk_modulus_and_temperature():
    cell = half_cell(potential=0.5)
    for key, values in [("bulk_modulus", [1e9, np.inf, 5e8]), ("temperature", [350, 250])]:
        exact = [pnp.first_integral(replace(salt(), **{key: value}), 0.5)[0] for value in values]
        assert pnp.solve(cell, pnp.Sweep(key, values))["left_charge_C_m2"] == pytest.approx(
            exact, rel=1e-6
        )


def test_an_unresolvable_layer_is_an_error_that_keeps_finished_points():
    with pytest.raises(
        pnp.ResolutionError, match="too thin.*Last reached: left.potential = 0.6 V"
    ) as caught:
        curve(half_cell(salt(1e8)), [0.1, 0.6, 2.0])
    assert len(caught.value.result["left_potential_V"]) == 2
    assert_matches_first_integral(caught.value.result)


@pytest.mark.parametrize("stern", [None, 1e9])
def test_the_mesh_for_an_extreme_layer_still_serves_the_weak_ones(stern):
    cell = half_cell(salt(model="classical"), stern_capacitance=stern)
    assert_matches_first_integral(curve(cell, [0.0, 0.01, -0.1, 1.0]), stern)


def test_a_short_cell_is_solved_as_given_with_a_warning():
    with pytest.warns(pnp.CaseWarning, match="too short"):
        result = curve(half_cell(length=1e-9), [0.0])
    debye = salt().debye_length
    assert result["capacitance_F_m2"] == pytest.approx(
        salt().permittivity / debye / np.tanh(1e-9 / debye)
    )


def test_potential_of_zero_charge_shifts_the_curve():
    result = curve(half_cell(potential_of_zero_charge=-0.3), [-0.3, 0.2])
    assert result["left_charge_C_m2"] == pytest.approx(
        [0, pnp.first_integral(salt(), 0.5)[0]], rel=1e-6
    )


def test_a_charged_wall_takes_the_potential_that_gives_its_charge():
    volts = [-0.4, 0.01, 1.0]
    cell = replace(half_cell(), boundaries={"left": pnp.ChargedWall(0), "right": pnp.Reservoir()})
    result = pnp.solve(
        cell, pnp.Sweep("left.surface_charge", [pnp.first_integral(salt(), V)[0] for V in volts])
    )
    assert result["left_potential_V"] == pytest.approx(volts, rel=1e-6)


def test_a_counter_ion_saturates_at_its_own_volume():
    cell = half_cell(solvated(salt(np.inf), 16, 6))
    wall = pnp.solve(cell, pnp.Sweep("left.potential", [-10, 10]), probes=[0]).probes
    assert [wall["cation_mol_L"][0, 0], wall["anion_mol_L"][1, 0]] == pytest.approx(
        [55 / 16, 55 / 6], rel=1e-6
    )


def test_no_ions_is_a_dielectric_capacitor():
    result = curve(half_cell(replace(salt(), ions=[]), stern_capacitance=0.2), [1.5])
    capacitance = 1 / (20e-9 / salt().permittivity + 1 / 0.2)
    assert result["capacitance_F_m2"] == pytest.approx(capacitance, rel=1e-10)
    assert result["left_charge_C_m2"] == pytest.approx(1.5 * capacitance, rel=1e-10)


def test_petsc_options_override_the_defaults(capfd):
    petsc = {"snes_monitor": True, "ksp_monitor": False, "snes_linesearch_type": "none"}
    assert_matches_first_integral(curve(half_cell(), [0.1], petsc=petsc))
    printed = capfd.readouterr().out
    assert "SNES Function norm" in printed and "KSP" not in printed
    with pytest.raises(pnp.ConvergenceError, match="DIVERGED_MAX_IT.*Last reached"):
        curve(half_cell(), [0.1], petsc={"snes_max_it": 0})
    with pytest.raises(pnp.InputError, match="numerics.petsc.*nonsense"):
        curve(half_cell(), [0.1], petsc={"ksp_type": "nonsense"})
    with pytest.warns(pnp.CaseWarning, match="snes_monitr"):
        curve(half_cell(), [0.1], petsc={"snes_monitr": True})


def test_a_monitor_does_not_change_the_algorithm():
    watched = pnp.Numerics(petsc={"snes_monitor": True, "ksp_converged_reason": True})
    plain, found = (pnp.solve(half_cell(potential=0.3), numerics=each) for each in (None, watched))
    assert found["left_charge_C_m2"] == plain["left_charge_C_m2"]
    assert found.summary["linear_iterations"] == plain.summary["linear_iterations"]


@pytest.mark.parametrize("key", ["pc_type", "fieldsplit_mu_scalar_pc_type"])
def test_a_bad_option_is_refused_in_petscs_own_words(key):
    with pytest.raises(pnp.InputError, match="Unable to find requested PC type nonsense"):
        pnp.solve(half_cell(potential=0.1), numerics=pnp.Numerics(petsc={key: "nonsense"}))
