import sys

import numpy as np
import pytest
from ranks_cases import CASES
from support import (
    HAS_NETGEN,
    ROOT,
    TESTS,
    command,
    example,
    finish,
    geometries,
    needs_netgen,
    paper_cell,
    script,
    start,
    start_script,
)

import firedrake_pnp as pnp

sys.path.append(str(ROOT / "benchmarks"))


@pytest.fixture(scope="module")
def serial():
    return {
        name: pnp.solve(cell, analysis, numerics=numerics, probes=probes)
        for name, (cell, analysis, numerics, probes) in CASES.items()
    }


@pytest.mark.verification
@pytest.mark.parametrize("ranks", [2, 4])
def test_ranks_agree(serial, tmp_path, ranks):
    done = finish(start(TESTS / "helpers" / "ranks_cases.py", tmp_path, ranks=ranks))
    assert done.returncode == 0, done.stderr
    for name, expected in serial.items():
        found = pnp.load(tmp_path / name)
        assert found.summary["ranks"] == ranks
        last = {key: values[-1] for key, values in expected.probes.items()}
        pairs = [
            (found.table, expected.table),
            (found.probes, expected.probes),
            (found.solution.sample(CASES[name][3]), last),
        ]
        for ours, theirs in pairs:
            for key, values in theirs.items():
                # In 1D the velocity is little more than rounding.
                if not key.endswith("_error") and ("velocity" not in key or name == "flow"):
                    scale = abs(values).max() + 1e3 * (
                        key == "pressure_Pa" and name in ("transient", "impedance")
                    )
                    assert ours[key] == pytest.approx(values, abs=1e-8 * scale), (name, key)
    assert all(abs(serial["flow"].probes[f"velocity_{axis}_m_s"]).max() > 1e-5 for axis in "xy")
    if HAS_NETGEN:
        assert {"fields.png", "fields.pvd"} < {p.name for p in (tmp_path / "annulus").iterdir()}


@needs_netgen
@pytest.mark.verification
def test_a_curved_mesh_is_refined_on_two_ranks_and_again_after_a_restart(tmp_path):
    body = """
        cell = paper_cell(geometries.annulus(1.0), {"inner": -1, "outer": 1})
        sweep = pnp.Sweep("inner.potential", [float(volts) for volts in sys.argv[2:]])
        output = pnp.Output(sys.argv[1], restart=True, pictures=False)
        pnp.solve(cell, sweep, numerics=pnp.Numerics(tolerance=0.01), output=output)
    """
    sizes = []
    for volts in ([0.9], [0.9, -5.0], [0.9, -5.0, -13.0]):
        script(body, tmp_path, *volts, ranks=2)
        sizes.append(pnp.load(tmp_path).summary["dofs"])
    assert sizes[0] < sizes[1] < sizes[2]
    result = pnp.load(tmp_path)
    radial = pnp.solve(
        paper_cell(pnp.Cylinder(1, 2), {"inner": -1, "outer": 1}),
        pnp.Sweep("inner.potential", volts),
    )
    assert result["capacitance_F_m2"] == pytest.approx(radial["capacitance_F_m2"], rel=0.01, abs=0)
    area = result.solution._formulation.surfaces.areas["inner"]
    assert area == pytest.approx(2 * np.pi * geometries.annulus(1.0).inner_radius, rel=1e-8)


def test_ranks_that_name_different_folders_use_that_of_the_first(tmp_path):
    body = """
        import os
        from mpi4py.MPI import COMM_WORLD as comm
        own = os.path.join(sys.argv[1], str(comm.rank))
        os.mkdir(own)
        os.chdir(own)
        with pnp.exit_on_error():
            for folder, volts in (os.path.join(own, "out"), [0.01]), ("out", [0.01, 0.02]):
                output = pnp.Output(folder, restart=True, pictures=False)
                result = pnp.solve(plates(), pnp.Sweep("left.potential", volts), output=output)
                assert result.summary["points_solved"] == 1
                assert list(pnp.load(folder)["left_potential_V"]) == volts
    """
    script(body, tmp_path, ranks=2)
    assert (tmp_path / "0/out/checkpoint.h5").exists() and not any((tmp_path / "1").iterdir())


def test_bad_input_is_one_message_on_many_ranks(tmp_path):
    (tmp_path / "c.toml").write_text(example(**{'"20 nm"': '"20 V"'}))
    done = command("run", tmp_path / "c.toml", "-o", tmp_path / "out", ranks=3)
    assert (
        done.returncode == 2
        and done.stderr.count("wrong unit") == 1
        and "Traceback" not in done.stderr
    )


def test_an_error_on_one_rank_ends_them_all():
    body = """
        from functools import partial
        from mpi4py.MPI import COMM_WORLD as comm
        from firedrake_pnp.runs import program
        program._all_arrive = partial(program._all_arrive, seconds=1.0)
        with pnp.exit_on_error():
            1 / comm.rank
            comm.Barrier()
    """
    assert script(body, ranks=2, status=1).stderr.count("ZeroDivisionError") == 1


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.verification
def test_a_warning_is_not_on_the_progress_bars_line(ranks):
    """One warning comes during the run and one at its end."""
    body = """
        from contextlib import nullcontext
        for wrapper in nullcontext, pnp.exit_on_error:
            with wrapper():
                cell = half_cell(length=2e-9, potential=0.3)
                pnp.solve(cell, numerics=pnp.Numerics(cells=4), progress=True)
    """
    process = start_script(body, ranks=ranks)
    process.wait(timeout=400)
    # As bytes: in text mode the bar's carriage return would pass for the end of a line.
    lines = process.stderr.buffer.read().decode().split("\n")
    for words in "too short", "estimated error":
        found = [line for line in lines if words in line]
        assert len(found) == ranks + 1 and not any("point/s" in k or "\r" in k for k in found)
        assert sum(line.startswith("warning: ") for line in found) == 1


@pytest.mark.verification
def test_sigkill_at_seeded_moments_loses_nothing(tmp_path):
    from kills import trial

    report = trial(tmp_path, kills=2, seed=1, points=501)
    assert report.kills == 2 and report.during_writes >= 1 and report.deviation < 1e-8


@pytest.mark.verification
def test_each_rank_can_solve_on_a_communicator_of_its_own():
    body = """
        from mpi4py import MPI
        volts = 0.1 + MPI.COMM_WORLD.rank
        (Q,) = pnp.solve(half_cell(potential=volts), comm=MPI.COMM_SELF)["left_charge_C_m2"]
        assert abs(Q / pnp.first_integral(salt(), volts)[0] - 1) < 1e-6
    """
    script(body, ranks=2)


@pytest.mark.verification
def test_a_boundary_of_several_markers_that_lie_on_different_ranks():
    body = """
        import firedrake as fd
        geometry = pnp.FiredrakeMesh(fd.UnitIntervalMesh(50), 2e-8, names={"ends": [1, 2]})
        cell = pnp.Cell(salt(), geometry, {"ends": pnp.Electrode(0.1)})
        result = pnp.solve(cell, probes=[0, 2e-8])
        assert abs(result.probes["potential_V"] - 0.1).max() < 1e-12
        assert len(result.solution._formulation.surfaces.fixed["ends"].entries) == 1
    """
    script(body, ranks=2)


@pytest.mark.verification
def test_memory_stays_flat_over_many_solves_on_two_ranks():
    body = """
        import resource
        peaks = []
        for _ in range(24):
            pnp.solve(half_cell(potential=0.1), numerics=pnp.Numerics(cells=400, tolerance=0.1))
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
        assert peaks[-1] < 1.1 * peaks[7], peaks
    """
    script(body, ranks=2)
