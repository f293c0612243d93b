import json
import os
import resource
import shutil
import signal
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import (
    TESTS,
    command,
    example,
    finish,
    half_cell,
    plates,
    read_csv,
    salt,
    script,
    start,
)

import firedrake_pnp as pnp
from firedrake_pnp.runs.program import Stop

SWEEP = pnp.Sweep("left.potential", [0.1, 0.2, 0.3])


def output(folder, **options):
    return pnp.Output(folder, pictures=False, **options)


def stop_after(monkeypatch, steps):
    reasons = iter([None] * steps + ["a test"])
    monkeypatch.setattr(Stop, "reason", lambda self: next(reasons, None))


@pytest.fixture
def done(tmp_path):
    pnp.solve(half_cell(), SWEEP, output=output(tmp_path))
    return tmp_path


def test_restart_from_the_middle_of_a_ramp(tmp_path, monkeypatch, capsys):
    cell, sweep = plates(), pnp.Sweep("left.potential", [3.0])
    unbroken = pnp.solve(cell, sweep)
    stop_after(monkeypatch, 4)
    with pytest.raises(pnp.Interrupted, match="0 of 1 points"):
        pnp.solve(cell, sweep, output=output(tmp_path, restart=True))
    assert "starting afresh" in capsys.readouterr().err
    assert 0 < pnp.load(tmp_path).solution.sample([0])["potential_V"][0] < 3
    resumed = pnp.solve(cell, sweep, output=output(tmp_path, restart=True))
    assert resumed["capacitance_F_m2"] == pytest.approx(unbroken["capacitance_F_m2"], rel=1e-8)
    assert resumed.summary["newton_iterations"] < unbroken.summary["newton_iterations"]


def test_restart_of_a_transient(tmp_path, monkeypatch):
    cell, transient = plates(potential=0.05), pnp.Transient([1e-10, 1e-8])
    unbroken = pnp.solve(cell, transient)
    stop_after(monkeypatch, 40)
    with pytest.raises(pnp.Interrupted, match="1 of 2"):
        pnp.solve(cell, transient, output=output(tmp_path))
    with pytest.raises(pnp.InputError, match="only after"):
        pnp.solve(cell, pnp.Transient([1e-11, 1e-10, 1e-8]), output=output(tmp_path, restart=True))
    resumed = pnp.solve(cell, transient, output=output(tmp_path, restart=True))
    for name in ("left_charge_C_m2", "left_current_A_m2"):
        assert resumed[name] == pytest.approx(unbroken[name], rel=1e-8)


@pytest.mark.parametrize(
    "analysis", [pnp.Transient([1e-13]), pnp.Impedance("left", [1e7])], ids=["steps", "harmonic"]
)
def test_a_dynamic_run_gets_on_while_it_prepares_its_mesh(tmp_path, analysis):
    cell = plates(potential=0.1)
    unbroken, reached = pnp.solve(cell, analysis), []
    for _ in range(12):
        try:
            pnp.solve(cell, analysis, output=output(tmp_path, restart=True, max_time=0))
        except pnp.Interrupted:
            fields = pnp.load(tmp_path).solution.sample([0])
            if "velocity_x_m_s" not in fields:
                reached.append(fields["potential_V"][0])
                continue
        break
    assert 2 <= len(set(reached)) == len(reached) < 12
    resumed = pnp.solve(cell, analysis, output=output(tmp_path, restart=True))
    for name, values in unbroken.table.items():
        if not name.endswith("_error"):
            assert resumed[name] == pytest.approx(values, rel=1e-6, abs=0), name
    assert resumed["charge_error"] == pytest.approx(unbroken["charge_error"], abs=1e-10)


def test_restart_of_a_waveform(tmp_path):
    def run(potential, times):
        cell = replace(plates(potential=potential), geometry=pnp.Interval(20e-9))
        return pnp.solve(cell, pnp.Transient(times), output=output(tmp_path, restart=True))

    def sine(time):
        return 1e-3 * np.sin(2e7 * np.pi * time)

    run(sine, [1e-8, 2e-8])
    for other in 0.0, lambda time: 2 * sine(time):
        with pytest.raises(pnp.InputError, match="differs .* in boundary.left.potential$"):
            run(other, [1e-8, 2e-8, 3e-8])
    result = run(sine, [1e-8, 2e-8, 3e-8])
    assert result.summary["points_solved"] == 1
    # The linear step response, convolved with the sine.
    exact = [1.00120e-4, 2.44085e-4, 3.22463e-4]
    assert result["left_charge_C_m2"] == pytest.approx(exact, rel=1e-3)


@pytest.mark.verification
def test_a_waveform_that_outgrows_its_mesh_after_a_restart_gets_a_finer_one(tmp_path):
    cell = plates(potential=lambda time: 6e6 * max(time - 1e-9, 0))
    solve = partial(pnp.solve, cell, numerics=pnp.Numerics(tolerance=1e-6))
    first = solve(pnp.Transient([1e-9], tolerance=1e-5), output=output(tmp_path))
    longer = pnp.Transient([1e-9, 1e-7], tolerance=1e-5)
    result = solve(longer, output=output(tmp_path, restart=True))
    assert result.summary["dofs"] > first.summary["dofs"] and result["charge_error"].max() < 1e-6
    afresh = solve(longer)
    assert result["left_charge_C_m2"] == pytest.approx(afresh["left_charge_C_m2"], rel=1e-5)


def test_a_sweep_can_be_extended_either_way(done):
    volts = np.linspace(-0.1, 1.5, 17)
    result = pnp.solve(
        half_cell(), pnp.Sweep("left.potential", volts), output=output(done, restart=True)
    )
    assert result.summary["points_solved"] == 14
    assert result["capacitance_F_m2"] == pytest.approx(
        [pnp.first_integral(salt(), V)[1] for V in volts], rel=1e-6
    )


def test_other_changes_are_refused_with_their_keys(done):
    before = (done / "checkpoint.h5").read_bytes()
    changed = half_cell(replace(salt(), temperature=300), length=30e-9)
    with pytest.raises(pnp.InputError, match="electrolyte.temperature, geometry.length"):
        pnp.solve(changed, SWEEP, output=output(done, restart=True))
    with pytest.raises(pnp.InputError, match="sweep.values"):
        pnp.solve(
            half_cell(), replace(SWEEP, values=[0.1, 0.25, 0.3]), output=output(done, restart=True)
        )
    assert (done / "checkpoint.h5").read_bytes() == before


def test_restarting_a_finished_run_solves_nothing(done):
    table = (done / "results.csv").read_text()
    assert (
        pnp.solve(half_cell(), SWEEP, output=output(done, restart=True)).summary[
            "newton_iterations"
        ]
        == 0
    )
    assert (done / "results.csv").read_text() == table


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("cut", "truncated"),
        ("text", "not a checkpoint"),
        ("foreign", "not a checkpoint"),
        ("newer", "version 99"),
        ("flipped", "damaged"),
    ],
)
def test_a_bad_checkpoint_is_refused_and_left_alone(done, damage, message):
    path = done / "checkpoint.h5"
    if damage in ("foreign", "newer"):
        with h5py.File(path, "w" if damage == "foreign" else "r+") as file:
            file.get("firedrake_pnp", file).attrs["format_version"] = 99
    else:
        content = path.read_bytes()
        flipped = content.replace(b'"left_potential_V": 0.2', b'"left_potential_V": 0.7')
        path.write_bytes(
            {"cut": content[: len(content) // 2], "text": b"hello", "flipped": flipped}[damage]
        )
    before = {file: file.read_bytes() for file in done.iterdir()}
    with pytest.raises(pnp.InputError, match=message):
        pnp.solve(half_cell(), SWEEP, output=output(done, restart=True, overwrite=True))
    assert {file: file.read_bytes() for file in done.iterdir()} == before


def test_a_full_disk_keeps_the_earlier_checkpoint(done):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(pnp.StorageError, match="cannot write"):
            pnp.solve(
                half_cell(),
                replace(SWEEP, values=[0.1, 0.2, 0.3, 0.25]),
                output=output(done, restart=True),
            )
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(pnp.load(done)["left_potential_V"]) == [0.1, 0.2, 0.3]
    assert not list(done.glob("*.partial"))


def test_an_unwritable_folder(done):
    with pytest.raises(pnp.InputError, match="cannot write to this folder"):
        pnp.solve(half_cell(), output=done / "results.csv" / "below")


@pytest.mark.parametrize(("io", "ranks"), [("ompio", 1), ("^ompio", 2)])
@pytest.mark.verification
def test_folders_with_names_that_mpi_cannot_take(tmp_path, monkeypatch, io, ranks):
    monkeypatch.setenv("OMPI_MCA_io", io)
    body = """
        from mpi4py.MPI import COMM_WORLD as comm
        folder = Path(sys.argv[1], "run-12:30 ${HOME}" + "a" * 230)
        output = pnp.Output(folder, restart=True, pictures=False)
        for volts in [0.1], [0.1, 0.2]:
            result = pnp.solve(half_cell(), pnp.Sweep("left.potential", volts), output=output)
            assert result.summary["points_solved"] == 1
        if comm.rank == 0:
            os.link(folder / "checkpoint.h5", folder / "kept:1.h5")
        comm.Barrier()
        for path in folder, folder / "kept:1.h5":
            assert list(pnp.load(path)["left_potential_V"]) == [0.1, 0.2]
    """
    script(body, tmp_path, ranks=ranks)


def test_a_path_that_is_too_long_for_the_system_is_named(tmp_path):
    for folder in tmp_path / ("a" * 300), Path(f"{tmp_path}{'/abcdefghi' * 410}"[:4085]):
        with pytest.raises(pnp.InputError, match="too long"):
            pnp.solve(half_cell(), output=folder)
        with pytest.raises(pnp.InputError, match="no such checkpoint"):
            pnp.load(folder)


@pytest.mark.verification
def test_a_second_run_is_refused_and_signals_stop_the_first(tmp_path):
    case, folder = tmp_path / "c.toml", tmp_path / "out"
    case.write_text(example(**{"points = 101": "points = 20001"}))
    finished = 0
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1):
        (folder / "summary.json").unlink(missing_ok=True)
        process = start("-m", "firedrake_pnp", "run", case, "-o", folder, "--restart", "--quiet")
        while not (folder / "summary.json").exists() and process.poll() is None:
            time.sleep(0.02)
        with pytest.raises(pnp.InputError, match="another run"):
            pnp.solve(half_cell(), output=output(folder, overwrite=True))
        os.kill(process.pid, number)
        stopped = finish(process)
        assert stopped.returncode == 4 and number.name in stopped.stderr
        assert (
            len(pnp.load(folder)["left_potential_V"])
            == len(read_csv(folder / "results.csv"))
            > finished
        )
        finished = len(read_csv(folder / "results.csv"))
    assert command("run", case, "-o", folder, "--restart", "--max-time", "0").returncode == 4
    assert "time limit" in json.loads((folder / "summary.json").read_text())["status"]


def test_format_version_1_opens_whole_and_goes_on(tmp_path):
    """The file is the paper's closed interval with the right electrode at 2, swept to -2."""
    shutil.copy(TESTS / "data" / "checkpoint_v1.h5", tmp_path / "checkpoint.h5")
    stored = pnp.load(tmp_path)
    permittivity = stored.cell.electrolyte.permittivity
    assert list(stored["left_potential_V"]) == [0, -2]
    assert stored["right_charge_C_m2"][1] / permittivity == pytest.approx(44.7266951, rel=1e-6)
    assert stored.probes["potential_V"][1, 0] == pytest.approx(-1.3080706, rel=1e-5)
    pressure = (
        stored.solution.sample([0.5])["pressure_Pa"] / stored.cell.electrolyte.thermal_pressure
    )
    assert pressure == pytest.approx(-0.0826759, rel=1e-5)
    sweep = pnp.Sweep("left.potential", [0, -2, -8])
    longer = pnp.solve(stored.cell, sweep, probes=[0.02], output=output(tmp_path, restart=True))
    assert longer.summary["points_solved"] == 1
    assert longer["right_charge_C_m2"][2] / permittivity == pytest.approx(160.0028, rel=1e-6)
