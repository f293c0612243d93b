"""Seeded cases on users' meshes whose answers are known. benchmarks/errors.py runs 200 of them.

Each is flat or radial, so the first integral or a 1D cell gives its charge.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from support import drawn, salt

import firedrake_pnp as pnp

KINDS = ["strip", "wire", "ball", "slab"]


@dataclass
class Trial:
    """The error of one case's charge, and what the run itself said of it."""

    kind: str
    size: float
    error: float
    estimate: float
    tolerance: float
    has_warned: bool

    @property
    def is_misleading(self):
        return self.error > max(self.tolerance, 5 * self.estimate) and not self.has_warned


def uneven(rng, low, high, most, least=1):
    steps = rng.uniform(0.5, 1.5, rng.integers(least, most + 1))
    return low + (high - low) * np.append(0, steps.cumsum()) / steps.sum()


def draw(rng, kind):
    """Return a random mesh of length 1. A radial one starts at a radius of 1."""
    across = uneven(rng, 0, 1, rng.choice([2, 6, 6 if kind == "slab" else 30]))
    if kind == "slab":
        shape = rng.choice(["tetrahedron", "hexahedron", "prism", "pyramid"])
        return drawn.facing([across, uneven(rng, 0, 0.7, 2), uneven(rng, 0, 0.5, 2)], shape)
    shape = rng.choice(["triangle", "quadrilateral"])
    if kind == "strip":
        drawing = drawn.facing([across, uneven(rng, 0, rng.uniform(0.2, 2), 6)], shape)
        turn = np.exp(1j * rng.uniform(0, 6))
        return drawing.moved(lambda x: x @ [[turn.real, turn.imag], [-turn.imag, turn.real]])
    return drawn.facing([1 + across, uneven(rng, 0, 90, 10, 6)], shape, 3).moved(drawn.polar)


def trial(seed, path, comm, kinds=KINDS):
    rng = np.random.default_rng(seed)
    kind, size = kinds[seed % len(kinds)], 10 ** rng.uniform(-9, -3)
    concentration = 10 ** rng.uniform(0, 3)
    electrolyte = replace(
        salt(), ions=[replace(ion, concentration=concentration) for ion in salt().ions]
    )
    volts = rng.choice([-1, 1]) * 10 ** rng.uniform(-2.5, -0.2)
    stern = 10 ** rng.uniform(-2, 0) if rng.random() < 0.5 else None
    electrode, drawing = pnp.Electrode(volts, stern_capacitance=stern), draw(rng, kind)
    # A fifth stay as they are drawn, which leaves it to the estimate to see the layer.
    numerics = pnp.Numerics(cells=1 if rng.random() < 0.2 else None)

    if kind in ("wire", "ball"):
        shape = (pnp.Cylinder if kind == "wire" else pnp.Sphere)(size, 2 * size)
    else:
        shape = pnp.Interval(size)
    with warnings.catch_warnings(action="ignore", category=pnp.CaseWarning):
        if isinstance(shape, pnp.Interval) and size > 20 * electrolyte.debye_length:
            exact = pnp.first_integral(electrolyte, volts, stern)[0]
        else:
            near, far = shape.areas
            line = pnp.Cell(electrolyte, shape, {near: electrode, far: pnp.Reservoir()})
            exact = pnp.solve(line, comm=comm)[f"{near}_charge_C_m2"][0]

    if comm.rank == 0:
        drawing.save(path)
    geometry = pnp.MeshFile(path, size, axisymmetric=kind == "ball")
    cell = pnp.Cell(electrolyte, geometry, {"wall": electrode, "bulk": pnp.Reservoir()})
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = pnp.solve(cell, numerics=numerics, comm=comm)
    return Trial(
        f"{kind} as drawn" if numerics.cells else kind,
        size,
        abs(result["wall_charge_C_m2"][0] / exact - 1),
        result["charge_error"][0],
        1e-2 if kind == "slab" else 1e-3,
        any(warning.category is pnp.AccuracyWarning for warning in caught),
    )
