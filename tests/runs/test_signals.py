"""Signals at the awkward moments. test_restart.py has those in the middle of a run."""

import signal
import time
from contextlib import suppress

import pytest
from support import example, half_cell, read_csv, script

import firedrake_pnp as pnp
from firedrake_pnp.runs.program import SIGNALS
from firedrake_pnp.runs.simulation import Simulation

pytestmark = pytest.mark.verification


@pytest.mark.parametrize("number", SIGNALS, ids=lambda number: number.name)
def test_a_signal_outside_solve_ends_the_program_at_once(number, capsys):
    went_on = False
    with pytest.raises(SystemExit) as ended, pnp.exit_on_error():
        with suppress(Exception):
            signal.raise_signal(number)
        went_on = True
    assert (ended.value.code, went_on) == (4, False)
    assert capsys.readouterr().err == f"stopped by {number.name}\n"


def test_a_signal_that_the_program_swallows_still_sets_the_status():
    with pytest.raises(SystemExit, match="4"), pnp.exit_on_error(), suppress(BaseException):
        signal.raise_signal(signal.SIGTERM)


def test_a_signal_outside_solve_is_one_message_on_two_ranks():
    body = """
        import signal
        with pnp.exit_on_error():
            signal.raise_signal(signal.SIGTERM)
            print("went on")
    """
    done = script(body, ranks=2, status=4)
    assert done.stdout == "" and done.stderr.count("stopped by SIGTERM") == 1


@pytest.mark.parametrize(("volts", "message"), [([0.01, 0.02], "1 of 2"), ([0.01], "last point")])
def test_a_signal_stops_a_solve_that_writes_no_files(monkeypatch, capsys, volts, message):
    keep, went_on = Simulation._keep, False

    def signalled(*arguments):
        keep(*arguments)
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Simulation, "_keep", signalled)
    with pytest.raises(SystemExit, match="4"), pnp.exit_on_error():
        pnp.solve(half_cell(), pnp.Sweep("left.potential", volts))
        went_on = True
    assert not went_on and message in capsys.readouterr().err


@pytest.fixture
def ctrl_c_in_compiler(tmp_path, monkeypatch):
    """A compiler that signals its process group, as a terminal would."""
    path = tmp_path / "bin" / "mpicc"
    path.parent.mkdir()
    path.write_text('#!/bin/sh\ncase "$*" in *.c*) kill -INT 0 ;; esac\nexit 1\n')
    path.chmod(0o755)
    return path


def test_ctrl_c_in_the_first_compilation_is_a_stop(tmp_path, monkeypatch, ctrl_c_in_compiler):
    monkeypatch.setenv("PYOP2_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "c.toml").write_text(example())
    body = """
        import petsctools
        from firedrake_pnp.cli.command import main

        petsctools.get_petscvariables()["CC"] = sys.argv[1]
        main(["run", "c.toml", "--quiet"])
    """
    done = script(body, ctrl_c_in_compiler, status=4, cwd=tmp_path, start_new_session=True)
    assert done.stderr == "stopped by SIGINT\n"


def test_ctrl_c_in_a_later_compilation_keeps_the_finished_points(tmp_path, ctrl_c_in_compiler):
    body = """
        import firedrake as fd, petsctools
        from firedrake_pnp.extending import EquilibriumDriver

        def reach(driver, point, after_step, plain=EquilibriumDriver.reach):
            if point == 0.3:
                petsctools.get_petscvariables()["CC"] = sys.argv[2]
                # A number that no earlier run has compiled a kernel for.
                fd.assemble(float(sys.argv[3]) * fd.dx(domain=driver.current.formulation.grid.mesh))
            return plain(driver, point, after_step)

        EquilibriumDriver.reach = reach
        with pnp.exit_on_error():
            pnp.solve(half_cell(), pnp.Sweep("left.potential", [0.1, 0.2, 0.3]), output=sys.argv[1])
    """
    options = {"ranks": 2, "status": 4, "start_new_session": True}
    done = script(body, tmp_path, ctrl_c_in_compiler, time.time(), **options)
    assert "stopped by SIGINT after 2 of 3" in done.stderr and "Traceback" not in done.stderr
    assert len(read_csv(tmp_path / "results.csv")) == len(pnp.load(tmp_path)["charge_error"]) == 2
