"""Polarisation, sites, the bath and forces, against known answers."""

import re
from dataclasses import replace

import devices
import interfaces
import numpy as np
import pytest
from interfaces import SILICA, polar
from scipy.constants import N_A, e
from scipy.integrate import simpson
from scipy.optimize import brentq
from support import example, half_cell, salt, script
from test_restart import output

import firedrake_pnp as pnp

REDUCED, PLAIN = pnp.Numerics(formulation="reduced"), pnp.Numerics(estimate_error=False)


def test_the_first_integral_with_polarisation():
    for electrolyte, volts, Q, C in interfaces.polar_references():
        found = [pnp.first_integral(electrolyte, V) for V in volts]
        assert np.transpose(found) == pytest.approx(np.array([Q, C]), rel=1e-8)


def test_decrements_lower_the_bulks_permittivity():
    exact = (
        np.sqrt((78.5 - 0.1 * (8 + 3)) / 78.5) * pnp.first_integral(polar(cation=0, anion=0), 0)[1]
    )
    assert [pnp.first_integral(polar(), V)[1] for V in (0, 1e-8)] == pytest.approx(
        [exact] * 2, rel=1e-6
    )


def test_polarised_layers():
    for each in interfaces.polar_references():
        assert interfaces.curve_error(*each)[0] < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_random_polarised_layers(seed):
    assert interfaces.random_error(seed, has_layer=False)[0] < 1e-6


def test_silica(tmp_path):
    for (pH, concentration), exact in SILICA.items():
        result = pnp.solve(
            interfaces.silica(pH, concentration), output=output(tmp_path, overwrite=True)
        )
        assert result["left_charge_C_m2"][0] == pytest.approx(exact / 1000, rel=1e-6)
        assert 8e18 * e * (result["left_H_coverage"] - 1) == pytest.approx(exact / 1000, rel=1e-6)
    assert pnp.load(tmp_path).cell == result.cell


@pytest.mark.verification
def test_a_closed_slit_shares_its_protons_with_its_walls():
    width, cell = 2e-8, interfaces.silica(7, 10.0)
    total = 2 * 8e18 / N_A / width
    electrolyte = cell.electrolyte.with_concentrations({"Na": 10.0, "H": total})
    walls = dict.fromkeys(["left", "right"], cell.boundaries["left"])
    result = pnp.solve(pnp.Cell(electrolyte, pnp.Interval(width), walls), numerics=PLAIN)
    x = np.linspace(0, width, 201)
    free = pnp.MOLAR * simpson(result.solution.sample(x)["H_mol_L"], x=x) / width
    assert free == pytest.approx(total * (1 - result["left_H_coverage"][0]), rel=1e-6)


def test_ions_compete_for_a_bare_electrodes_sites():
    sites = [pnp.Sites(1e18, binds={"cation": 0.2, "anion": 0.05}), pnp.Sites(1e17, charge=1)]
    result = pnp.solve(half_cell(potential=0.05, sites=sites), numerics=REDUCED)
    weights = np.array([20, 5]) * np.exp(np.array([-0.05, 0.05]) / salt().thermal_voltage)
    theta = weights / (1 + weights.sum())
    found = [result[f"left_sites0_{name}_coverage"][0] for name in ("cation", "anion")]
    assert found == pytest.approx(theta, rel=1e-9)
    metal = pnp.first_integral(salt(), 0.05)[0] - e * (1e18 * (theta[0] - theta[1]) + 1e17)
    assert result["left_charge_C_m2"][0] == pytest.approx(metal, rel=1e-6)


@pytest.mark.parametrize("width, charge", [(0.3, -0.05), (10, -0.3)])
def test_the_force_between_plates_is_the_pressure_midway(width, charge):
    result = interfaces.slit(salt(), width, charge)
    forces = [result["right_force_x_N_m2"][0], -result["left_force_x_N_m2"][0]]
    assert forces == pytest.approx([result.probes["pressure_Pa"][0, 0]] * 2, rel=1e-6)
    assert result["force_error"][0] < 1e-6


@pytest.mark.parametrize("electrolyte, formulation", [(salt(), "full"), (polar(), "reduced")])
@pytest.mark.verification
def test_weakly_charged_plates_repel_as_debye_and_huckel_say(electrolyte, formulation):
    """Unequal volumes add 2e-5, at the next order in the charge."""
    found = interfaces.slit(electrolyte, 3, 2e-5, formulation=formulation)["right_force_x_N_m2"][0]
    exact = interfaces.debye_huckel_force(electrolyte, 3, 2e-5)
    assert found == pytest.approx(exact, rel=1e-6 if electrolyte.is_linear else 1e-4)


@pytest.mark.verification
def test_a_thin_pore_in_a_bath_has_donnans_potential():
    electrolyte, radius, charge = salt(model="classical"), 1e-11, -1e-4
    cell = pnp.Cell(
        electrolyte, pnp.Cylinder(0, radius), {"outer": pnp.ChargedWall(charge)}, bath=True
    )
    result = pnp.solve(cell, numerics=REDUCED, forces=["outer"], probes=[radius])
    phi = brentq(lambda x: 200 * devices.FARADAY * np.sinh(x) - 2 * charge / radius, -9, 9)
    assert result["outer_potential_V"][0] == pytest.approx(phi * salt().thermal_voltage, rel=1e-4)
    contact = result.probes["pressure_Pa"][0, 0] - charge**2 / (2 * electrolyte.permittivity)
    assert result["outer_force_x_N_m2"][0] == pytest.approx(contact, rel=1e-6)


@pytest.mark.verification
def test_two_spheres_on_two_ranks_do_the_work_that_the_free_energy_loses(tmp_path):
    body = """
        import interfaces
        from firedrake_pnp.parallel import on_root, world

        def mesh(gap):
            path = Path(sys.argv[1], f"{gap}.msh")
            return on_root(world(), lambda: interfaces.two_spheres(path, gap))

        work, fall, _ = interfaces.sphere_work(mesh, 1e-5, 1, formulation="reduced")
        assert abs(work / fall - 1) < 1e-3, (work, fall)
    """
    script(body, tmp_path, ranks=2)


@pytest.mark.verification
def test_the_wall_of_a_tube_bears_the_pressure_that_drives_its_flow():
    cell, _ = devices.poiseuille(1e-8)
    result = pnp.solve(cell, forces=["right"], numerics=PLAIN)
    exact = np.pi * 1e-16 * cell.boundaries["bottom"].pressure
    assert result["right_force_y_N"][0] == pytest.approx(exact, rel=1e-6, abs=0)


@pytest.mark.verification
def test_charging_with_both_effects_keeps_the_ions_and_ends_in_equilibrium():
    cell = interfaces.adsorbing_plates()
    result = pnp.solve(cell, pnp.Transient([1e-8, 1e-4], tolerance=1e-2), numerics=PLAIN)
    sweep = pnp.Sweep("left.potential", [0.3])
    rest = pnp.solve(cell, sweep, numerics=replace(PLAIN, formulation="reduced"))
    for key in ("left_charge_C_m2", "left_Cl_coverage", "right_Cl_coverage"):
        assert result[key][-1] == pytest.approx(rest[key][0], rel=1e-6)
    assert interfaces.amounts_error(result) < 1e-6
    slow = pnp.solve(cell, pnp.Impedance("left", [10.0]), numerics=PLAIN)
    C = interfaces.low_frequency_capacitance(slow)
    assert pytest.approx(rest["capacitance_F_m2"][0], rel=1e-6) == C


def test_a_compressed_mixture_gets_one_warning():
    with pytest.warns(pnp.CaseWarning, match="compressed.*volume_ratio.*stern_cap") as caught:
        pnp.solve(half_cell(), pnp.Sweep("left.potential", [0.1, 0.5, 1.0]))
    assert sum("compressed" in str(each.message) for each in caught) == 1


def read(tmp_path, name, old, new):
    (tmp_path / "case.toml").write_text(example(name, **{old: new}), encoding="utf-8")
    case = pnp.read_case(tmp_path / "case.toml")
    return case.checked()


@pytest.mark.parametrize("density", ["8 sites/nm²", "8 1/nm^2", "8e14 cm-2", "13.284313 µmol/m^2"])
def test_a_density_of_sites_in_any_spelling(tmp_path, density):
    (sites,) = read(tmp_path, "silica", "8 nm^-2", density).cell.boundaries["left"].sites
    assert (sites.density, sites.binds["H"]) == pytest.approx((8e18, 10**4.5))


ION, TOP = "volume_ratio = 6", 'temperature = "25 °C"'


@pytest.mark.parametrize(
    "name, old, new, message",
    [
        (
            "stern",
            ION,
            ION + '\ndielectric_decrement = "9 L/mol"',
            "ions[1].dielectric_decrement: is too large for the volume of 'ClO4': "
            "with a volume_ratio of 6, the largest allowed is 8.35855 L/mol",
        ),
        ("stern", TOP, TOP + "\noptical_permittivity = 80", "optical_permittivity: is 80, above"),
        ("stern", TOP, TOP + '\ndipole_moment = "4.7 V"', "dipole_moment: wrong unit"),
        ("stern", "[sweep]", "[cell]\nbath = true\n[sweep]", "cell.bath: is for a cell that ions"),
        ("silica", '"1 mM"', '"1 mM"\ndielectric_decrement = "1 L/mol"', "needs the model 'dgm'"),
        ("silica", "{ H =", "{ Ca =", "boundary.left.sites[0].binds: unknown species 'Ca'"),
        (
            "silica",
            "bath = true",
            'bath = true\nconserve = "amounts"',
            "cell.bath: cannot go with conserve",
        ),
        ("silica", '["right"]', '["rihgt"]', "output.forces: unknown value 'rihgt'"),
        (
            "silica",
            "[output]",
            '[transient]\ntimes = ["1 s"]\n[output]',
            "cell.bath: cannot go with [transient]",
        ),
        ("silica", "[output]", '[numerics]\nformulation = "primitive"\n[output]', "'full'"),
    ],
)
def test_bad_input_names_its_key(tmp_path, name, old, new, message):
    with pytest.raises(pnp.InputError, match=re.escape(message)):
        read(tmp_path, name, old, new)
