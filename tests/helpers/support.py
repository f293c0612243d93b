"""Cases and helpers that the tests share. Sharing cases also shares their compiled kernels."""

import csv
import os
import subprocess
import sys
import textwrap
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from harness import dimensionless, geometries, paper_cell, paper_electrolyte, salt  # noqa: F401
from hypothesis import settings, strategies

import firedrake_pnp as pnp

TESTS = Path(__file__).parents[1]
ROOT = TESTS.parent
# The folders whose modules a test may import.
IMPORTED = [ROOT / "studies", *sorted({path.parent for path in TESTS.glob("*/*.py")})]
EXAMPLES = ROOT / "examples"
KT = salt().thermal_voltage
drawn = import_module("drawn")  # `harness` has put its folder on the path
Q50, Q100 = (pnp.first_integral(salt(), volts)[0] for volts in (0.05, 0.1))
HAS_NETGEN = find_spec("netgen") is not None
needs_netgen = pytest.mark.skipif(not HAS_NETGEN, reason="needs Netgen")


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def floats(low, high):
    # Kernels built with -ffast-math switch subnormal numbers off for the whole process.
    return strategies.floats(low, high, allow_subnormal=False)


def read_csv(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))


def reference(name):
    return read_csv(TESTS / "reference" / f"{name}.csv")


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def solvated(electrolyte, *ratios):
    ions = [replace(ion, volume_ratio=a) for ion, a in zip(electrolyte.ions, ratios, strict=True)]
    return replace(electrolyte, ions=ions)


def half_cell(electrolyte=None, length=20e-9, potential=0.0, **electrode):
    boundaries = {"left": pnp.Electrode(potential, **electrode), "right": pnp.Reservoir()}
    return pnp.Cell(electrolyte or salt(), pnp.Interval(length), boundaries)


def plates(electrolyte=None, potential=0.0):
    boundaries = {"left": pnp.Electrode(potential), "right": pnp.Electrode(0.0)}
    return pnp.Cell(electrolyte or salt(), pnp.Interval(40e-9), boundaries)


def on_mesh(path, potential=0.1, name="wall", unit=1e-9, axisymmetric=False, **electrode):
    boundaries = {name: pnp.Electrode(potential, **electrode), "bulk": pnp.Reservoir()}
    return pnp.Cell(salt(), pnp.MeshFile(path, unit, axisymmetric=axisymmetric), boundaries)


def charge(cell, name="wall"):
    return pnp.solve(cell, numerics=pnp.Numerics(formulation="reduced"))[f"{name}_charge_C_m2"][0]


def understood(cell):
    """Return the overview of a cell, without solving it."""
    from firedrake_pnp.meshing.first_grid import build_grid
    from firedrake_pnp.parallel import world

    return build_grid(cell, pnp.Numerics(), [cell.setting()], world()).overview


def areas(cell):
    return {each["name"]: each["area"] for each in understood(cell)["boundaries"]}


def disc_cell(path, potential=0.5):
    """Return a disc 10 µm across in a plane, under 20 µm of salt, in equal cells of 1 µm."""
    heights = range(21)
    drawing = drawn.block([range(6), heights]).beside(drawn.block([range(5, 21), heights]))
    drawing.group("wall", "bottom").group("bulk", "top", "top2", "right2")
    drawing.group("electrolyte", "cells", "cells2").save(path)
    return on_mesh(path, potential, unit=1e-6, axisymmetric=True)


def curve(cell, volts, name="left", **numerics):
    return pnp.solve(cell, pnp.Sweep(f"{name}.potential", volts), numerics=pnp.Numerics(**numerics))


def example(name="point_ions", **replacements):
    """Return the text of an example, or of a case of the tests that shares `salt`'s kernels."""
    own = TESTS / "data" / f"{name}.toml"
    text = (own if own.exists() else EXAMPLES / own.name).read_text(encoding="utf-8")
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, new)
    return text


def read_example(folder, name, **replacements):
    (folder / "case.toml").write_text(example(name, **replacements), encoding="utf-8")
    return pnp.read_case(folder / "case.toml")


def start(*arguments, ranks=1, **options):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    # os.environ lacks what MPI has set in this process, which would confuse another launch.
    return subprocess.Popen(
        [*launcher, sys.executable, *map(str, arguments)],
        env=dict(os.environ),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def finish(process):
    try:
        output, errors = process.communicate(timeout=400)
    except subprocess.TimeoutExpired:
        process.terminate()
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def start_script(body, *arguments, **options):
    """Run lines of Python that can use all the names of this module."""
    preamble = f"import sys; sys.path += {list(map(str, IMPORTED))!r}\n"
    preamble += "import gc; gc.set_threshold(100_000)\n"
    text = f"{preamble}from support import *\n{textwrap.dedent(body)}"
    return start("-c", text, *arguments, **options)


def script(body, *arguments, status=0, **options):
    done = finish(start_script(body, *arguments, **options))
    assert done.returncode == status, done.stderr
    return done


def command(*arguments, **options):
    return finish(start("-m", "firedrake_pnp", *arguments, **options))
