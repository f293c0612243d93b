"""Cells that carry a current, and what is known of them. The benchmarks use them too."""

import numpy as np
from scipy.constants import N_A, e
from scipy.special import i0, i1
from support import TESTS, drawn

import firedrake_pnp as pnp

FARADAY, VISCOSITY = e * N_A, 0.89e-3
DIFFUSIVITIES = {"Na": 1.33e-9, "K": 1.96e-9, "Cl": 2.03e-9}


def water(ions, model="classical", reactions=()):
    return pnp.Electrolyte(
        ions,
        temperature=298.15,
        relative_permittivity=78.5,
        solvent_concentration=55e3,
        model=model,
        viscosity=VISCOSITY,
        reactions=reactions,
    )


def chloride(cation="Na", concentration=10.0, model="classical", **ion):
    ions = [
        pnp.Ion(name, z, concentration, diffusivity=DIFFUSIVITIES[name], **ion)
        for name, z in [(cation, 1), ("Cl", -1)]
    ]
    return water(ions, model)


KCL, THERMAL = chloride("K", 100.0), chloride().thermal_voltage


def conductivity(electrolyte):
    carried = sum(ion.charge**2 * ion.concentration * ion.diffusivity for ion in electrolyte.ions)
    return FARADAY * carried / electrolyte.thermal_voltage


def junction(length=1e-6, concentration=None, electrolyte=None, regions=None, **left):
    own = concentration and {"Na": concentration, "Cl": concentration}
    ends = {"left": pnp.Reservoir(concentrations=own, **left), "right": pnp.Reservoir()}
    return pnp.Cell(electrolyte or chloride(), pnp.Interval(length), ends, regions=regions or {})


def membrane(model="classical", **left):
    """Return a cation exchanger between two films of 100 µm."""
    gel = pnp.Region(fixed_charge=-2000.0, diffusivity_factor=0.1, start=100e-6, stop=200e-6)
    return junction(300e-6, electrolyte=chloride(model=model), regions={"gel": gel}, **left)


def membrane_voltage(current):
    """Return the voltage of an ideal, neutral `membrane`, and its limiting current."""
    limit = 2 * FARADAY * DIFFUSIVITIES["Na"] * 10.0 / 100e-6
    resistance = THERMAL * 100e-6 / (FARADAY * 0.1 * DIFFUSIVITIES["Na"] * 2000.0)
    return 4 * THERMAL * np.arctanh(current / limit) + resistance * current, limit


def pore(potential=0.0, flow=True, permittivity=None, electrolyte=KCL, **bottom):
    shape = pnp.Pore(20e-9, [2e-9, 5e-9], 100e-9, membrane_permittivity=permittivity)
    boundaries = {
        "wall": pnp.ChargedWall(-0.05),
        "bottom": pnp.Reservoir(potential, **bottom),
        "top": pnp.Reservoir(),
    }
    return pnp.Cell(electrolyte, shape, boundaries, flow=flow)


def reference_pore(row):
    permittivity = float(row["membrane_permittivity"] or 0) or None
    return pore(float(row["bottom_potential_V"]), row["flow"] == "true", permittivity)


def hall(radius):
    """Return a mouth at 10 mV, and its current (Hall 1975) with the reservoir at 1000 radii."""
    ends = {"disc": pnp.Reservoir(0.01), "outer": pnp.Reservoir()}
    cell = pnp.Cell(KCL, pnp.Disc(radius, 1000 * radius), ends, flow=False)
    return cell, 0.01 * 4 * conductivity(KCL) * radius / (1 - 2 / (1000 * np.pi))


def tube(radius, length, charge=None, **bottom):
    boundaries = {"bottom": pnp.Reservoir(**bottom), "top": pnp.Reservoir()}
    wall = {"right": pnp.ChargedWall(charge)} if charge else {}
    return pnp.Cell(KCL, pnp.Rectangle([radius, length], axisymmetric=True), boundaries | wall)


def poiseuille(radius):
    pressure = 1e-3 / radius
    flow = np.pi * radius**4 * pressure / (8 * VISCOSITY * 5 * radius)
    return tube(radius, 5 * radius, pressure=pressure), flow


def capillary(debye_lengths):
    """Return a tube at ζ = -0.1 mV, and its electro-osmotic flow (Rice and Whitehead 1965)."""
    x, debye, zeta, field = debye_lengths, KCL.debye_length, -1e-4, 1e4
    charge = KCL.permittivity * zeta / debye * i1(x) / i0(x)
    mean = -KCL.permittivity * zeta * field / VISCOSITY * (1 - 2 * i1(x) / (x * i0(x)))
    return tube(x * debye, 1e-5, charge, potential=field * 1e-5), np.pi * (x * debye) ** 2 * mean


def slabs(path, edges, height=4):
    """Save three slabs along x: the volumes `a`, `b` and `c`, with `ab` and `bc` between them."""
    first, second, third = (
        drawn.block([np.linspace(start, stop, 4), np.linspace(0, height, 3)])
        for start, stop in zip(edges, edges[1:], strict=False)
    )
    drawing = first.beside(second.beside(third))
    groups = {
        "left": "left",
        "ab": "right",
        "bc": "right2",
        "right": "right22",
        "floor": "bottom22",
    }
    for name, key in {**groups, "a": "cells", "b": "cells2", "c": "cells22"}.items():
        drawing.group(name, key)
    return drawing.save(path)


def maze(path, **ends):
    """Return a channel of no symmetry, with a charged step, a gel, a gate and solvated ions."""
    lines = [[0, 4, 8], [8, 11, 14], [14, 18, 24]], [[0, 2], [2, 3.5, 5]]
    blocks = [drawn.block([x, y]) for x in lines[0] for y in lines[1]]
    drawing = blocks[-1]
    for block in blocks[-2::-1]:
        drawing = block.beside(drawing)

    def keys(part, *places):
        return [part + "2" * place for place in places]

    drawing.group("left", *keys("left", 0, 1)).group("right", *keys("right", 4, 5))
    drawing.group("gate", *keys("bottom", 2)).group("step", *keys("cells", 2))
    drawing.group("gel", *keys("cells", 4)).group("water", *keys("cells", 0, 1, 3, 5))
    drawing.moved(lambda x: x + np.outer(0.1 * x[:, 0] * x[:, 1] / 5, [0, 1])).save(path)
    boundaries = {"step": pnp.ChargedWall(-0.02), "gate": pnp.Electrode(-0.3)}
    regions = {
        "step": pnp.Region(solid=True, relative_permittivity=4),
        "gel": pnp.Region(fixed_charge=-50.0, diffusivity_factor=0.5),
    }
    return pnp.Cell(
        chloride("K", 100.0, "dgm", volume_ratio=8, mass_ratio=2),
        pnp.MeshFile(path, 1e-9),
        boundaries | {"left": pnp.Reservoir(**ends), "right": pnp.Reservoir()},
        regions=regions,
    )


def pipette():
    """Return a glass cone with a mouth of 20 nm. At -0.5 and 0.5 V it passes -858 and 299 pA."""
    salt = pnp.Electrolyte(solvent="water", salts={"KCl": 10.0})
    ends = {"glass": pnp.ChargedWall(-0.02), "inside": pnp.Reservoir(), "bath": pnp.Reservoir()}
    return pnp.Cell(salt, pnp.MeshFile(TESTS / "data/pipette.msh", 1e-9, axisymmetric=True), ends)


def bead():
    """Return a charged bead in a pore at 0.1 V, where it feels -1.85 pN as 1.0203 nA pass."""
    salt = pnp.Electrolyte(solvent="water", salts={"KCl": 100.0})
    walls = dict.fromkeys(["membrane", "bead"], pnp.ChargedWall(-0.02))
    solids = {
        name: pnp.Region(solid=True, relative_permittivity=permittivity)
        for name, permittivity in [("membrane", 7.5), ("bead", 2.5)]
    }
    mesh = pnp.MeshFile(TESTS / "data/bead.msh", 1e-9, axisymmetric=True)
    ends = {"cis": pnp.Reservoir(), "trans": pnp.Reservoir(0.1)}
    return pnp.Cell(salt, mesh, walls | ends, regions=solids)
