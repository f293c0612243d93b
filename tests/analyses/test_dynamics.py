from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from support import KT, TESTS, column, curve, plates, reference, salt

import firedrake_pnp as pnp
from firedrake_pnp.description.case import Case
from firedrake_pnp.internals import Assembly
from firedrake_pnp.runs.simulation import Simulation


def impedance(cell, frequencies):
    result = pnp.solve(cell, pnp.Impedance("left", frequencies))
    return result["real_ohm_m2"] + 1j * result["imag_ohm_m2"]


@pytest.mark.parametrize("model", ["dgm", "classical"])
def test_impedance_reference(model):
    rows = reference("impedance")
    Z = impedance(plates(salt(model=model)), column(rows, "frequency_Hz"))
    assert Z.real == pytest.approx(column(rows, "real_ohm_m2"), rel=1e-4, abs=0)
    assert Z.imag == pytest.approx(column(rows, "imag_ohm_m2"), rel=1e-4, abs=0)


@pytest.mark.parametrize("modulus", [2.2e9, np.inf])
def test_slow_impedance_at_a_bias_is_the_capacitance(modulus):
    cell, frequencies = plates(salt(modulus), 0.5), np.array([1e-3, 1.0, 10.0])
    Z = impedance(cell, frequencies)
    assert -1 / (2 * np.pi * frequencies * Z.imag) == pytest.approx(
        curve(cell, [0.5])["capacitance_F_m2"][0], rel=1e-6
    )
    assert Z.real == pytest.approx(Z.real[-1], rel=1e-4, abs=0)


@pytest.mark.parametrize("model", ["dgm", "classical"])
def test_step_reference(model):
    rows = reference("step")
    result = pnp.solve(plates(salt(model=model), 1e-3), pnp.Transient([0, *column(rows, "time_s")]))
    assert result["left_charge_C_m2"][1:] == pytest.approx(column(rows, "charge_C_m2"), rel=1e-3)
    # At first the cell is a plain capacitor, and the current is Ohm's.
    field = salt().permittivity * 1e-3 / 40e-9
    assert result["left_charge_C_m2"][0] == pytest.approx(field, rel=1e-5)
    assert result["left_current_A_m2"][0] == pytest.approx(
        field * 1e-9 / salt().debye_length ** 2, rel=1e-3
    )


@pytest.mark.parametrize("modulus", [2.2e9, pytest.param(np.inf, marks=pytest.mark.verification)])
def test_a_step_of_one_volt(modulus):
    cation, anion = salt().ions
    ions = [replace(cation, mass_ratio=1.3), replace(anion, mass_ratio=2, diffusivity=2e-9)]
    cell = plates(replace(salt(modulus), ions=ions), 1.0)
    run = Simulation(Case(cell, pnp.Transient([1e-12, 1.0]), pnp.Numerics(), []), fd.COMM_WORLD)
    next(run.solve_points(lambda: None))
    formulation, current, energies = run.driver.current.formulation, run.driver.current, []
    amounts = formulation.volume * formulation.mixture.bulk_densities[:2]
    test = fd.TestFunction(fd.VectorFunctionSpace(formulation.grid.mesh, "CG", 1, dim=3))
    storage = Assembly(formulation.weak_form().storage["mu"](test))

    def check():
        y = formulation.composition(formulation.nodal_values()).fractions
        assert y.min() > 0 and y.max() < 1
        stored = storage.values().sum(axis=0)
        assert stored[:2] == pytest.approx(amounts, rel=1e-10)
        assert abs(stored[2]) < 1e-10 * formulation.volume
        # So the scheme conserves by itself, and the multipliers have nothing to make up for.
        assert max(abs(float(c)) for c in formulation.multipliers) < 1e-9
        work = current.response("left") / KT / formulation.scales.coupling
        energies.append(run.driver.free_energy() - work)

    next(run.solve_points(check))
    assert len(energies) > 50 and np.diff(energies).max() < 1e-4 * np.ptp(energies)
    final = run.result("done")["left_charge_C_m2"][-1]
    assert final == pytest.approx(pnp.solve(cell)["left_charge_C_m2"][0], rel=1e-5)


def test_a_slow_ramp_draws_the_capacitive_current():
    result = pnp.solve(plates(potential=lambda t: 100 * t), pnp.Transient([1e-3, 2e-3]))
    assert result["left_potential_V"] == pytest.approx([0.1, 0.2])
    assert result["left_current_A_m2"] == pytest.approx(
        100 * curve(plates(), [0.1, 0.2])["capacitance_F_m2"], rel=1e-3
    )


def test_a_later_jump_is_a_later_step():
    rows = reference("step")[:2]
    cell = plates(potential=lambda t: 1e-3 * (t > 3e-9))
    result = pnp.solve(cell, pnp.Transient(3e-9 + column(rows, "time_s")))
    assert result["left_charge_C_m2"] == pytest.approx(column(rows, "charge_C_m2"), rel=1e-3)


@pytest.mark.verification
def test_an_equilibrium_on_an_unstructured_mesh_drives_no_flow():
    geometry = pnp.MeshFile(TESTS / "data" / "strip_22_text.msh", 1e-9)
    cell = pnp.Cell(
        salt(), geometry, {"metal": pnp.ChargedWall(-0.05), "bulk side": pnp.Reservoir()}
    )
    fields = pnp.solve(cell, pnp.Flow([0, 0])).solution.functions()
    assert abs(fields["potential_V"].dat.data).max() > KT
    # Against the 1 m/s of diffusion across the layer.
    assert max(abs(fields[f"velocity_{axis}_m_s"].dat.data).max() for axis in "xy") < 1e-12


@pytest.mark.parametrize(
    "analysis",
    [
        pnp.Flow([1e6, 0]),
        pnp.Transient([1e-9], field=[1e6, 0], tolerance=1e-2),
    ],
    ids=["steady", "transient"],
)
@pytest.mark.verification
def test_the_slit_has_its_closed_form(analysis):
    cation, anion = salt().ions
    excess = 2 * 0.1 / (96485.33212 * 1e-8)
    electrolyte = replace(salt(), ions=[replace(cation, concentration=100 + excess), anion])
    cell = pnp.Cell(
        electrolyte,
        pnp.Channel([1e-8, 1e-8]),
        dict.fromkeys(["bottom", "top"], pnp.ChargedWall(-0.1)),
    )
    probes = [[3e-9, y] for y in 1e-8 * np.linspace(0, 1, 30) ** 2]
    found = pnp.solve(cell, analysis, probes=probes).probes
    phi = found["potential_V"][0]
    exact = salt().permittivity * 1e6 * (phi - phi[0]) / 1e-3
    assert found["velocity_x_m_s"][0] == pytest.approx(exact, abs=1e-4 * exact.max())


def test_missing_transport_data_is_named():
    cation, anion = salt().ions
    with pytest.raises(pnp.InputError, match=r"ions\[1\].diffusivity.*'anion'"):
        impedance(plates(replace(salt(), ions=[cation, replace(anion, diffusivity=None)])), [1])
    with pytest.raises(pnp.InputError, match="electrolyte.viscosity"):
        pnp.solve(plates(replace(salt(), viscosity=None)), pnp.Transient([1]))
