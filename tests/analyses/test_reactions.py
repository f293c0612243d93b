"""Reactions against known answers. Most skip the estimate, which would double their kernels."""

import json
from dataclasses import replace

import numpy as np
import pytest
import reactors
from devices import FARADAY, THERMAL
from reactors import D, cycle, planar, supported
from support import reference, script
from test_restart import output, stop_after

import firedrake_pnp as pnp

PLAIN = pnp.Numerics(estimate_error=False)
FARADAIC = "left_faradaic_current_A_m2"


def solve(*arguments, **options):
    return pnp.solve(*arguments, numerics=PLAIN, **options)


@pytest.mark.parametrize("kind, model", [("couple", "classical"), ("deposit", "dgm")])
def test_steady_kinetics(kind, model):
    """The last row needs refinement, and is left to the benchmark."""
    rows = reactors.steady_currents(reference("kinetics"), kind, model)
    volts, exact = (values[:-1] for values in rows)
    result = solve(getattr(reactors, kind)(model), pnp.Sweep("left.potential", volts))
    assert result["left_current_A_m2"] == pytest.approx(exact, rel=1e-6)
    assert result["right_current_A_m2"] == pytest.approx(-exact, rel=1e-6)


@pytest.mark.parametrize("kinetics", ["frumkin", "butler-volmer"])
@pytest.mark.verification
def test_no_current_gives_nernsts_potential_among_crowded_ions(kinetics):
    result = solve(reactors.deposit("dgm", kinetics=kinetics, current=0.0))
    assert result["left_potential_V"][0] == pytest.approx(THERMAL / 2 * np.log(0.01), abs=1e-9)


def test_a_slow_reactions_voltammogram():
    result = solve(planar(1e-5), cycle(0.05))
    assert reactors.voltammogram_error(reference("voltammogram"), 1e-5, result) < 1e-3
    assert result["left_current_A_m2"][0] == 0


def test_randles_and_sevciks_peak_survives_a_restart(tmp_path, monkeypatch):
    sweep = pnp.Voltammetry("left", [0.25, -0.06], 0.1)
    stop_after(monkeypatch, 150)
    with pytest.raises(pnp.Interrupted) as stopped:
        solve(planar(), sweep, output=output(tmp_path))
    assert 1 < len(stopped.value.result["time_s"]) < len(sweep.points)
    solve(planar(), sweep, output=pnp.Output(tmp_path, restart=True))
    (peak,) = json.loads((tmp_path / "summary.json").read_text())["peaks"]
    assert peak["faradaic_current_A_m2"] == pytest.approx(reactors.randles_sevcik(), rel=1e-3)
    assert peak["potential_V"] == pytest.approx(-1.109 * THERMAL, abs=1e-4)
    assert peak["kind"] == "cathodic" and (tmp_path / "voltammogram.png").exists()


def test_cottrells_current_follows_a_jump_in_a_waveform():
    jump, times = pnp.Waveform([0.5, 0.5], [0.5, -0.4]), np.array([0.01, 0.1])
    result = solve(planar(potential=jump), pnp.Transient(0.5 + times, initial="steady"))
    assert result[FARADAIC] == pytest.approx(reactors.cottrell(times), rel=1e-3)


def test_the_charge_passed_is_the_amount_converted():
    assert reactors.conversion_error(PLAIN) < 1e-4


def test_a_shallow_cell_gets_a_warning():
    with pytest.warns(pnp.CaseWarning, match="diffusion layer of 'left' reaches the far"):
        solve(planar(length=1e-6), pnp.Voltammetry("left", [0.3, 0.29], 0.1, 0.01))


def test_the_limiting_current_and_its_estimate():
    result = pnp.solve(planar(length=1e-4), pnp.Sweep("left.potential", [0.0, -0.6]), probes=[1e-8])
    limit = -FARADAY * D * 0.1 / 1e-4
    assert result["left_current_A_m2"] == pytest.approx([limit / 2, limit], rel=2e-4)
    assert result["conductance_S_m2"][0] == pytest.approx(-limit / 4 / THERMAL, rel=2e-4)
    assert result["current_error"].max() < 1e-6 and result.probes["Ox_mol_L"][1, 0] < 1e-7


def test_more_than_the_limiting_current_is_refused_by_name():
    with pytest.raises(pnp.ConvergenceError, match=r"left.current.*Ox \+ e = Red can carry"):
        solve(planar(length=1e-4, current=-0.11))


@pytest.mark.parametrize("given", [{}, {"current": 0.0}])
def test_the_finite_warburg_impedance(given):
    frequencies = [1e-3, 0.04, 1.0]
    cell = planar(length=1e-4, electrolyte=supported(reduced=0.1), **given)
    result = solve(cell, pnp.Impedance("left", frequencies))
    Z = reactors.faradaic_impedance(result)
    assert pytest.approx(reactors.warburg(frequencies), rel=5e-4) == Z


@pytest.mark.verification
def test_a_thin_film_passes_the_limiting_current():
    voltages, (cell, limit) = reactors.THIN_FILMS[0.1, 1], reactors.thin_film(0.1, 1)
    result = solve(cell, pnp.Sweep("left.current", limit * np.array(list(voltages))))
    assert result["left_potential_V"] / THERMAL == pytest.approx([*voltages.values()], abs=1e-5)


@pytest.mark.verification
def test_the_carbonate_film():
    result = solve(reactors.carbonate(is_charged=False), probes=[0.0])
    found = {name: 1000 * result.probes[f"{name}_mol_L"][0, 0] for name in reactors.CARBONATE}
    assert found == pytest.approx(reactors.CARBONATE, rel=1e-3)


def test_pure_water_conducts():
    cell, conductivity = reactors.pure_water()
    result = solve(cell)
    assert result.summary["bulk_mol_L"] == pytest.approx({"H": 1e-7, "OH": 1e-7}, rel=1e-9)
    assert result["left_current_A_m2"][0] == pytest.approx(100 * conductivity, rel=1e-6)


def test_a_walls_flux_is_ficks_until_it_uses_its_solute_up():
    def cell(flux):
        boundaries = {"left": pnp.ChargedWall(fluxes={"Red": flux}), "right": pnp.Reservoir()}
        return replace(
            planar(length=1e-4, electrolyte=supported(reduced=0.1)), boundaries=boundaries
        )

    assert solve(cell(-5e-7), probes=[0.0]).probes["Red_mol_L"] == pytest.approx(5e-5, rel=1e-6)
    with pytest.raises(pnp.ConvergenceError, match="left.fluxes takes more Red than can get"):
        solve(cell(-2e-6))


def test_half_of_the_limiting_current_on_two_ranks_gives_the_standard_potential():
    body = """
        import reactors
        cell = reactors.planar(length=1e-4, current=-0.1 * reactors.FARADAY * 5e-6)
        result = pnp.solve(cell, numerics=pnp.Numerics(estimate_error=False))
        assert abs(result["left_potential_V"][0]) < 1e-5
    """
    script(body, ranks=2)


@pytest.mark.verification
@pytest.mark.parametrize("model", ["classical", "dgm"])
def test_apparent_kinetics_in_a_gel_feel_its_donnan_potential(model):
    """A slow reaction's current goes with the Donnan ratio, of 10, to the power 1 - α."""
    cell = reactors.planar(1e-11, 1e-4, reactors.supported(1.0, 1.0, 100.0, model), potential=0.01)
    gel = pnp.Region(stop=1e-6, fixed_charge=-101 * 9.9)
    found = pnp.solve(replace(cell, flow=False, regions={"film": gel}))["left_current_A_m2"]
    bare = reactors.FARADAY * 1e-11 * 2 * np.sinh(0.005 / reactors.THERMAL)
    assert found == pytest.approx(bare * 10**0.5, rel=1e-4 if model == "classical" else 0.03)


@pytest.mark.verification
def test_sands_time_names_the_ion_that_ran_out():
    film, limit = reactors.thin_film(1e-4, 1.0, share=4.0)
    sand = np.pi * reactors.D * (reactors.FARADAY * 10.0 / (4 * limit)) ** 2
    with pytest.raises(pnp.ConvergenceError, match="Ox has run out at 'right'") as caught:
        times = pnp.Transient(sand * np.array([0.5, 0.9, 3]))
        pnp.solve(film, times, numerics=pnp.Numerics(estimate_error=False))
    assert len(caught.value.result["time_s"]) == 2


def decaying(rate, **amounts):
    solutes = {name: (0, amount, reactors.D) for name, amount in amounts.items()}
    salt = reactors.ions(**solutes, K=(1, 100.0, 2e-9), Cl=(-1, 100.0, 2e-9))
    return reactors.water(salt, reactions=[pnp.BulkReaction({"A": 1}, {"B": 1}, forward_rate=rate)])


@pytest.mark.verification
def test_a_one_way_reaction_starts_at_zero_and_runs_to_its_end():
    cell = pnp.Cell(decaying(2.0, A=1.0, B=0.0), pnp.Interval(1e-6), {"left": pnp.Electrode()})
    times, cell = np.array([0, 0.2, 1.0]), replace(cell, flow=False)
    found = pnp.solve(cell, pnp.Transient(times), probes=[5e-7]).probes
    assert 1000 * found["A_mol_L"][:, 0] == pytest.approx(np.exp(-2 * times), rel=2e-3)
    final = pnp.solve(cell, probes=[5e-7]).probes
    assert [final["A_mol_L"][0, 0], final["B_mol_L"][0, 0]] == pytest.approx([0, 1e-3], abs=1e-12)


@pytest.mark.verification
def test_a_one_way_reaction_draws_thieles_flux_from_a_reservoir():
    ends = {"left": pnp.Electrode(), "right": pnp.Reservoir()}
    cell = pnp.Cell(decaying(10.0, A=1.0, B=0.0), pnp.Interval(3e-5), ends, flow=False)
    flux = pnp.solve(cell)["right_A_flux_mol_m2_s"]
    assert flux == pytest.approx(1e-4 * np.tanh(3), rel=1e-6)
