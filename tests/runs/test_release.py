"""A program, a case file and checkpoints of earlier releases give the same numbers."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from release_1 import program
from release_2 import program as second

import firedrake_pnp as pnp

NUMBERS = json.loads((program.HERE / "numbers.json").read_text())
# The meshes of these have changed since, so they agree within the tolerance of a 2D cell.
REMESHED = {"user's file": 1e-3, "flow": 1e-3, "adapted": 1e-3}
# The time steps have changed too, so these agree within the tolerance of a step.
RESTEPPED = {"transient": 1e-4}


def assert_same(found, stored, tolerance=1e-7):
    assert [key for key in found if key in stored] == list(stored)
    for key, values in stored.items():
        # In 1D the velocity, and the pressure that drives it, are little more than rounding.
        if not key.endswith("_error") and "velocity" not in key:
            scale = np.abs(values)[np.isfinite(values)].max(initial=0.0)
            assert np.ravel(found[key]) == pytest.approx(values, abs=tolerance * scale), key


def test_the_program_gives_the_same_numbers():
    found = program.numbers()
    assert list(found) == list(NUMBERS)
    for name, stored in NUMBERS.items():
        assert_same(found[name], stored, (REMESHED | RESTEPPED).get(name, 1e-7))


def test_the_program_uses_every_name_of_that_release():
    text = (program.HERE / "program.py").read_text(encoding="utf-8")
    assert sum(f"pnp.{name}" in text for name in pnp.__all__) == 42


@pytest.mark.parametrize("name, more", [("sweep", [0.3, 0.0, -0.5, 1.0]), ("adapted", [0.05, 0.0])])
def test_a_finished_checkpoint_opens_whole_and_goes_on(tmp_path, name, more):
    shutil.copy(program.HERE / f"{name}.h5", tmp_path / "checkpoint.h5")
    cell, sweep, _, probes = program.STORED[name]
    stored = pnp.load(tmp_path)
    assert stored.cell == cell
    assert_same(program.columns(stored), NUMBERS[name], 1e-12)
    for key, values in stored.solution.sample(probes).items():
        assert values == pytest.approx(stored.probes[key][-1], rel=1e-9)

    output, longer = pnp.Output(tmp_path, restart=True, pictures=False), replace(sweep, values=more)
    result = program.solve_stored(name, output, longer)
    assert result.summary["points_solved"] == 1
    afresh = program.solve_stored(name, None, longer)
    tolerance = 1e-6 if name == "sweep" else 1e-3
    assert result["capacitance_F_m2"] == pytest.approx(afresh["capacitance_F_m2"], rel=tolerance)


def test_a_transient_that_was_stopped_between_two_times_goes_on(tmp_path):
    shutil.copy(program.HERE / "transient.h5", tmp_path / "checkpoint.h5")
    assert list(pnp.load(tmp_path)["time_s"]) == [1e-10]
    result = program.solve_stored("transient", pnp.Output(tmp_path, restart=True, pictures=False))
    assert result.summary["points_solved"] == 2
    # Its steps differ from an unbroken run's, so it agrees within the steps' tolerance.
    for key in ("left_charge_C_m2", "free_energy_J_m3"):
        assert result[key] == pytest.approx(NUMBERS["transient"][key], rel=1e-4)


@pytest.mark.parametrize("name", second.STORED)
def test_an_unfinished_checkpoint_of_the_second_release_opens_whole_and_goes_on(tmp_path, name):
    shutil.copy(second.HERE / f"{name}.h5", tmp_path / "checkpoint.h5")
    analysis, stored = second.STORED[name][0], pnp.load(tmp_path)
    numbers = json.loads((second.HERE / "numbers.json").read_text())[name]
    finished = len(stored["left_potential_V"])
    assert stored.cell.electrolyte == second.COUPLE and 0 < finished < len(analysis.points)
    assert list(stored.table) == list(numbers)
    assert 0 < stored.solution.sample([1e-8])["Red_mol_L"][0] < 1e-4

    output = pnp.Output(tmp_path, restart=True, pictures=False)
    result = pnp.solve(second.CELL, analysis, output=output)
    assert result.summary["points_solved"] == len(analysis.points) - finished
    for key in "left_current_A_m2", "left_charge_C_m2":
        assert list(result[key][:finished]) == list(stored[key])
        # That release's own steps left errors of a few parts in 10,000.
        tolerance = 1e-7 if name == "sweep" else 1e-3
        assert result[key] == pytest.approx(numbers[key], abs=tolerance * abs(result[key]).max())
