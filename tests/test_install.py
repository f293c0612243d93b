"""./run and the checks of an installation, against stand-ins for what they would find."""

import os
import runpy
import shutil
import subprocess
import sys
import venv
from importlib import metadata

import pytest
from support import ROOT, command, finish, start

from firedrake_pnp.cli import doctor
from firedrake_pnp.meshing.readers.netgen import LEAST_NETGEN
from firedrake_pnp.runs.release import TESTED_FIREDRAKE


@pytest.mark.parametrize("decoy", ["folder", "package", "folder on PYTHONPATH"])
def test_run_takes_no_folder_for_firedrake(tmp_path, decoy):
    venv.create(tmp_path / "bare", symlinks=True)
    variables = {
        "PATH": f"{tmp_path}/bare/bin:{os.defpath}",
        "FIREDRAKE_PNP_HOME": str(tmp_path / "home"),
        "PYTHONPATH": str(tmp_path) if "PYTHONPATH" in decoy else "",
    }
    options = {"env": variables, "cwd": tmp_path, "text": True}
    where = ["bash", "-c", 'source "$0"; printf %s "$environment"', ROOT / "scripts" / "pins.sh"]
    built = tmp_path / subprocess.check_output(where, **options)
    for name in "stamps/firedrake", "bin/python3":
        (built / name).parent.mkdir(parents=True)
        (built / name).write_text("#!/bin/sh\n")
        (built / name).chmod(0o755)
    (tmp_path / "firedrake").mkdir()
    if decoy == "package":
        (tmp_path / "firedrake" / "__init__.py").touch()
    used = subprocess.check_output([ROOT / "run", "printenv", "VIRTUAL_ENV"], **options)
    assert used.strip() == str(built)


def test_a_build_holds_every_file_of_the_package(tmp_path):
    pytest.importorskip("setuptools")
    unwanted = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "firedrake_pnp", tmp_path / "firedrake_pnp", ignore=unwanted)
    for name in "setup.cfg", "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, tmp_path)
    setup = "import setuptools; setuptools.setup()"
    done = finish(start("-c", setup, "build_py", "--build-lib", "built", cwd=tmp_path))
    assert done.returncode == 0, done.stderr
    source, built = (
        {path.relative_to(folder) for path in folder.rglob("*.*") if path.suffix != ".pyc"}
        for folder in (tmp_path / "firedrake_pnp", tmp_path / "built" / "firedrake_pnp")
    )
    assert built == source


def test_the_tested_release_is_the_one_that_run_builds():
    assert f"firedrake_version={TESTED_FIREDRAKE}\n" in (ROOT / "scripts" / "pins.sh").read_text()


def test_another_firedrake_release_is_named_first(tmp_path, monkeypatch, capsys):
    (tmp_path / "firedrake-2031.4.0.dist-info").mkdir()
    (tmp_path / "firedrake-2031.4.0.dist-info" / "METADATA").write_text("Version: 2031.4.0\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    assert doctor.examine() == 0
    said = command("run", tmp_path / "absent.toml", "--quiet", ranks=2).stderr
    for text in capsys.readouterr().out, said:
        first = text.splitlines()[0]
        assert "2031.4.0" in first and TESTED_FIREDRAKE in first and text.count(first) == 1


def test_doctor_does_not_insist_on_netgen(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "netgen.geom2d", None)
    assert doctor.examine() == 0
    assert "note     Netgen" in capsys.readouterr().out


def test_run_tries_netgen_once_and_goes_on_without_it(tmp_path, monkeypatch, capsys):
    attempts = []

    def version(name):
        if name == "netgen-mesher":
            raise metadata.PackageNotFoundError(name)
        return "9999"

    def failing_pip(arguments, **_):
        attempts.append(arguments[-1])
        return subprocess.CompletedProcess(arguments, 1)

    monkeypatch.setattr(metadata, "version", version)
    monkeypatch.setattr(subprocess, "run", failing_pip)
    monkeypatch.setattr(sys, "argv", ["install_requirements.py"])
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("FIREDRAKE_PNP_HOME", str(tmp_path))
    for _ in range(2):
        runpy.run_path(str(ROOT / "scripts" / "install_requirements.py"), run_name="__main__")
    assert attempts == [f"netgen-mesher>={LEAST_NETGEN}"]
    assert capsys.readouterr().err.count("could not install Netgen") == 1


@pytest.mark.parametrize(
    "programs, built, route",
    [
        ([], "", "debian"),
        (["mamba"], "", "conda"),
        (["micromamba"], "debian", "debian"),
        ([], "conda", "conda"),
    ],
)
@pytest.mark.skipif(sys.platform != "linux", reason="./run builds on Linux alone")
def test_conda_is_used_if_it_is_there_and_a_finished_build_stays(tmp_path, programs, built, route):
    for name in "head", "uname", "mkdir", "touch":
        (tmp_path / name).symlink_to(shutil.which(name))
    for name in programs:
        (tmp_path / name).touch(0o755)
    stamp = f'at=$(environment_of {built})/stamps; mkdir -p "$at"; touch "$at/firedrake"; '
    steps = f'source "$0"; {stamp if built else ""}source "$0"; echo "$route"'
    found = subprocess.check_output(
        [shutil.which("bash"), "-c", steps, ROOT / "scripts" / "pins.sh"],
        env={"PATH": str(tmp_path), "FIREDRAKE_PNP_HOME": str(tmp_path / "home")},
        text=True,
    )
    assert found.strip() == route
