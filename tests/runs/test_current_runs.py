"""Runs with a current: from case files, across restarts, and on two ranks."""

import json
import os
import signal
import time
from dataclasses import replace

import numpy as np
import pytest
from devices import KCL, junction, maze, membrane, pore
from support import column, command, finish, read_csv, read_example, script, start
from test_restart import output, stop_after

import firedrake_pnp as pnp


def test_a_currents_unit_says_what_kind_it_is(tmp_path):
    sweep = {'"bottom.potential"': '"Bottom.Current"', '"-0.4 V"': '"-1 nA"', '"0.4 V"': '"500 pA"'}
    case = read_example(tmp_path, "pore", **sweep)
    assert case.cell.boundaries["bottom"] == pnp.Reservoir(current=0.0, current_unit="A")
    assert case.analysis.values[-1] == pytest.approx(5e-10, abs=0)
    left = read_example(tmp_path, "junction", **{'"0 A/m^2"': '"2 mA cm-2"'}).cell.boundaries[
        "left"
    ]
    assert (left.current, left.current_unit) == (20.0, "A/m^2")


def test_a_fixed_charge_in_either_unit(tmp_path):
    gel = read_example(
        tmp_path, "membrane", **{'"-1 mol/L"': '"-96.48533212 C/cm^3"'}
    ).cell.regions["membrane"]
    assert gel.fixed_charge == pytest.approx(-1000.0)


UNNAMED = 'temperature = "298 K"\nrelative_permittivity = 78\nsolvent_concentration = "55 M"'


def test_a_flow_needs_a_viscosity():
    with pytest.raises(pnp.InputError, match="electrolyte.viscosity: .*flow = false"):
        pnp.solve(pore(0.1, electrolyte=replace(KCL, viscosity=None)))


@pytest.mark.parametrize(
    "name, old, new, message",
    [
        (
            "junction",
            'Cl = "100 mM"',
            'Cl = "90 mM"',
            "boundary.left.concentrations: .*not neutral",
        ),
        ("junction", '"0 A/m^2" ', '"0 V" ', "boundary.left.current: wrong unit"),
        ("junction", '"0 A/m^2" ', '"0 A"\npotential = "0 V"', "boundary.left.current: cannot go"),
        ("junction", '"200 A/m^2"', '"1 nA"', "sweep.stop: must be all totals"),
        ("junction", "reservoir = true  ", 'reservoir = true\ncurrent = "0 A"', "every terminal"),
        ("junction", 'solvent = "water"', UNNAMED, r"ions\[0\].diffusivity: is missing"),
        ("pore", '["2 nm", "5 nm"]', '["2 nm"]', "geometry.radii: needs at least 2"),
        ("membrane", "diffusivity_factor = 0.1", "solid = true", "region.membrane.relative_perm"),
        ("membrane", '"-1 mol/L"', '"-1 C/m^2"', "region.membrane.fixed_charge: wrong unit"),
    ],
)
def test_bad_input_names_its_key(tmp_path, name, old, new, message):
    with pytest.raises(pnp.InputError, match=message):
        read_example(tmp_path, name, **{old: new})


@pytest.mark.verification
def test_a_killed_sweep_restarts_to_the_same_table(tmp_path):
    case = read_example(
        tmp_path,
        "membrane",
        **{"points = 41": "points = 11", 'bulk_modulus = "incompressible"': 'model = "classical"'},
    )
    arguments = ["run", tmp_path / "case.toml", "-o", tmp_path / "out", "--restart", "--quiet"]
    process = start("-m", "firedrake_pnp", *arguments)
    while not (tmp_path / "out" / "results.csv").exists() and process.poll() is None:
        time.sleep(0.01)
    os.kill(process.pid, signal.SIGKILL)
    assert finish(process).returncode == -signal.SIGKILL
    assert command(*arguments, ranks=2).returncode == 0
    assert 0 < json.loads((tmp_path / "out" / "summary.json").read_text())["points_solved"] < 11
    rows, unbroken = read_csv(tmp_path / "out" / "results.csv"), pnp.solve(case.cell, case.analysis)
    for key in ("left_current_A_m2", "conductance_S_m2", "right_Cl_flux_mol_m2_s"):
        assert column(rows, key) == pytest.approx(
            unbroken[key], rel=1e-6, abs=1e-9 * abs(unbroken[key]).max()
        )
    assert (tmp_path / "out" / "curves.png").exists()


def test_a_transient_keeps_its_estimate_across_a_restart(tmp_path, monkeypatch):
    cell, analysis = (
        junction(2e-8, 30.0, current=lambda t: 1e5 + 1e14 * t),
        pnp.Transient([2e-9, 4e-9], tolerance=1e-3),
    )
    coarse = pnp.Numerics(cells=3, tolerance=0.1)
    unbroken = pnp.solve(cell, analysis, numerics=coarse)
    stop_after(monkeypatch, 12)
    with pytest.raises(pnp.Interrupted):
        pnp.solve(cell, analysis, numerics=coarse, output=output(tmp_path))
    resumed = pnp.solve(cell, analysis, numerics=coarse, output=output(tmp_path, restart=True))
    assert resumed.summary["newton_iterations"] < unbroken.summary["newton_iterations"]
    assert resumed["left_potential_V"] == pytest.approx(unbroken["left_potential_V"], rel=1e-7)
    assert resumed["current_error"] == pytest.approx(unbroken["current_error"], rel=1e-2)
    assert resumed["left_current_A_m2"] == pytest.approx([3e5, 5e5])


def devices_on_ranks(folder):
    sweep = pnp.Sweep("bottom.potential", [0.2, -0.2])
    rough = pnp.Numerics(estimate_error=False, tolerance=0.01)
    return {
        "pore": (pore(flow=False), sweep, None),
        "given": (junction(1e-4, 100.0, current=50.0), pnp.Impedance("left", [1e6]), None),
        "gel": (membrane(potential=0.01), pnp.Transient([1e-8], tolerance=1e-2), None),
        "maze": (maze(folder / "maze.msh", potential=0.05), None, rough),
    }


@pytest.mark.verification
def test_two_ranks_agree_with_one(tmp_path):
    cases = devices_on_ranks(tmp_path)
    body = """
        from mpi4py.MPI import COMM_WORLD as comm
        from test_current_runs import devices_on_ranks
        folder = Path(sys.argv[1])
        (own := folder / f"rank{comm.rank}").mkdir()
        for name, (cell, analysis, numerics) in comm.bcast(devices_on_ranks(own)).items():
            output = pnp.Output(folder / name, pictures=name == "pore")
            pnp.solve(cell, analysis, numerics=numerics, output=output)
    """
    script(body, tmp_path, ranks=2)
    for name, (cell, analysis, numerics) in cases.items():
        found, expected = pnp.load(tmp_path / name), pnp.solve(cell, analysis, numerics=numerics)
        for key, values in expected.table.items():
            if not key.endswith("_error") and np.isfinite(values).all():
                # Two ranks can split a few other cells, and take slightly other time steps.
                tolerance = {"pore": 2e-4, "gel": 1e-3}.get(name, 1e-6)
                assert found[key] == pytest.approx(values, abs=tolerance * abs(values).max()), (
                    name,
                    key,
                )
    assert (tmp_path / "pore" / "streamlines.png").exists()
    assert pnp.load(tmp_path / "maze").solution.sample([[10e-9, 1e-9]])["K_mol_L"] == 0
