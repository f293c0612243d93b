"""Polarised layers, sites and bodies, and what is known of them. The benchmarks use them too."""

from dataclasses import replace
from itertools import groupby

import numpy as np
from devices import chloride
from scipy.constants import N_A
from scipy.integrate import simpson
from support import column, drawn, half_cell, reference, solvated

import firedrake_pnp as pnp


def polar(modulus=2.2e9, dipole=4.7, cation=8.0, anion=3.0):
    """Return the electrolyte of reference/polarisation.csv, from values in its units."""
    salt = solvated(chloride(concentration=100.0, model="dgm"), 12, 7)
    pairs = zip(salt.ions, (cation, anion), strict=True)
    ions = [replace(ion, dielectric_decrement=d / pnp.MOLAR) for ion, d in pairs]
    return replace(salt, ions=ions, bulk_modulus=modulus, dipole_moment=dipole * pnp.DEBYE)


def polar_references():
    """Yield each electrolyte with its potentials, charges and capacitances."""
    for key, group in groupby(reference("polarisation"), lambda row: list(row.values())[:4]):
        rows, names = list(group), ("potential_V", "charge_C_m2", "capacitance_F_m2")
        yield polar(*map(float, key)), *(column(rows, name) for name in names)


def curve_error(electrolyte, volts, Q, C, stern=None, **numerics):
    """Return the largest error of a half cell's charges and capacitances, and its estimate."""
    cell = half_cell(electrolyte, 50 * electrolyte.debye_length + 1e-8, stern_capacitance=stern)
    result = pnp.solve(cell, pnp.Sweep("left.potential", volts), numerics=pnp.Numerics(**numerics))
    found = np.array([result["left_charge_C_m2"], result["capacitance_F_m2"]])
    return abs(found / [Q, C] - 1).max(), max(*result["charge_error"], *result["capacitance_error"])


def random_error(seed, has_layer=True, **numerics):
    """Return the `curve_error` of a random polarised salt up to ±2 V, by the first integral."""
    rng = np.random.default_rng(seed)
    charges, ratios = rng.integers(1, 4, 2), np.exp(rng.uniform(0, np.log(50), 2))
    amounts = charges[::-1] * 10 ** rng.uniform(-1, 3)
    amounts *= min(1, 0.5 * 55e3 / (amounts @ ratios))
    permittivity, optical = rng.uniform(20, 110), rng.uniform(1.5, 6)
    decrements = rng.uniform(0, 1, 2) * ratios * (permittivity - optical) / 55e3
    rows = zip("ca", charges * [1, -1], amounts, ratios, decrements, strict=True)
    electrolyte = pnp.Electrolyte(
        [pnp.Ion(k, z, c, volume_ratio=a, dielectric_decrement=d) for k, z, c, a, d in rows],
        temperature=rng.uniform(260, 370),
        relative_permittivity=permittivity,
        solvent_concentration=55e3,
        bulk_modulus=10 ** rng.uniform(9, 11) if rng.random() < 0.6 else pnp.INCOMPRESSIBLE,
        dipole_moment=rng.uniform(0, 8) * pnp.DEBYE * (rng.random() < 0.85),
        optical_permittivity=optical,
    )
    stern = 10 ** rng.uniform(-1, 0.5) if rng.random() < 0.3 and has_layer else None
    volts = [-2.0, rng.uniform(-1, 1), 2.0]
    Q, C = zip(*(pnp.first_integral(electrolyte, V, stern) for V in volts), strict=True)
    return curve_error(electrolyte, volts, Q, C, stern, **numerics)


SILANOL = pnp.Sites(8e18, charge=-1, binds={"H": 10**7.5 / pnp.MOLAR})
# From Behrens and Grier's equations: by pH and mol/m³, the charge in mC/m².
SILICA = {
    (7, 1): -10.42707,
    (7, 10): -20.80712,
    (7, 100): -38.40003,
    (6, 10): -8.86371,
    (8, 10): -41.98902,
    (9, 10): -77.21418,
}


def silica(pH, concentration):
    salt, acid = chloride(concentration=concentration), pnp.MOLAR * 10.0**-pH
    Na, Cl = salt.ions
    ions = [replace(Na, concentration=concentration - acid), pnp.Ion("H", 1, acid), Cl]
    wall = pnp.ChargedWall(sites=[SILANOL], stern_capacitance=2.9)
    shape = pnp.Interval(30 * salt.debye_length)
    return pnp.Cell(replace(salt, ions=ions), shape, {"left": wall, "right": pnp.Reservoir()})


def slit(electrolyte, debye_lengths, charge, **numerics):
    """Solve two like plates in a bath, with a probe in the middle."""
    width, walls = debye_lengths * electrolyte.debye_length, ["left", "right"]
    boundaries = dict.fromkeys(walls, pnp.ChargedWall(charge))
    cell = pnp.Cell(electrolyte, pnp.Interval(width), boundaries, bath=True)
    return pnp.solve(cell, probes=[width / 2], forces=walls, numerics=pnp.Numerics(**numerics))


def debye_huckel_force(electrolyte, debye_lengths, charge):
    return charge**2 / (2 * electrolyte.bulk_permittivity * np.sinh(debye_lengths / 2) ** 2)


def two_spheres(path, gap, radius=3.0, box=16.0):
    """Save two spheres on the y axis of a closed cylinder, meshed along rays from each."""
    middle = radius + gap / 2

    def upper(points):
        s, t = points.T
        ends = [np.interp(t, range(4), x) for x in ([0, box, box, 0], [0, 0, box, box])]
        rays = np.column_stack(ends) - [0, middle]
        lengths = np.linalg.norm(rays, axis=1, keepdims=True)
        return [0, middle] + rays * (s[:, None] + (1 - s[:, None]) * radius / lengths)

    axes = [
        [0, 0.1, 0.3, 0.6, 1],
        np.append([0, 0.03, 0.07, 0.12, 0.2, 0.33, 0.55], np.linspace(1, 3, 9)),
    ]
    halves = [drawn.block(axes, order=4).moved(upper) for _ in range(2)]
    drawing = halves[0].beside(halves[1].moved(lambda points: points * [1, -1]))
    drawing.group("upper", "left").group("lower", "left2").group("liquid", "cells", "cells2")
    drawing.save(path)
    return path


def sphere_work(mesh, charge, charging, **numerics):
    """Return the force's work, the free energy's fall, and the force's estimated error.

    The gap goes from 1 to 2 Debye lengths, and `mesh` gives the file for a gap. The energy is that
    of charging, by Gauss's rule of the order `charging`.
    """
    salt = chloride()
    unit, (nodes, weights) = salt.debye_length, np.polynomial.legendre.leggauss(3)

    def solved(gap, share, forces=(), **own):
        walls = dict.fromkeys(["upper", "lower"], pnp.ChargedWall(share * charge))
        cell = pnp.Cell(salt, pnp.MeshFile(mesh(gap), unit, axisymmetric=True), walls, bath=True)
        return pnp.solve(cell, forces=forces, numerics=pnp.Numerics(**numerics, **own))

    def energy(gap):
        x, w = np.polynomial.legendre.leggauss(charging)
        volts = [solved(gap, (1 + s) / 2, tolerance=1e-5)["upper_potential_V"][0] for s in x]
        return 4 * np.pi * (3 * unit) ** 2 * charge * (w @ volts)

    results = [solved(1.5 + x / 2, 1, ["upper"]) for x in nodes]
    work = unit / 2 * weights @ [result["upper_force_y_N"][0] for result in results]
    return work, energy(1.0) - energy(2.0), max(result["force_error"][0] for result in results)


def adsorbing_plates(potential=0.3):
    """Return closed plates in a polarised salt, with sites for the anion behind a Stern layer."""
    sites = [pnp.Sites(2e18, binds={"Cl": 1 / pnp.MOLAR})]
    plates = {
        k: pnp.Electrode(V, stern_capacitance=1.0, sites=sites)
        for k, V in [("left", potential), ("right", 0.0)]
    }
    return pnp.Cell(polar(), pnp.Interval(40e-9), plates)


def amounts_error(result):
    """Return the error in the amounts of `adsorbing_plates`, from the profile and coverages."""
    half = np.append(0, np.geomspace(1e-15, 20e-9, 3000))
    x = np.append(half, 40e-9 - half[-2::-1])
    found = result.solution.sample(x)
    Na, Cl = (pnp.MOLAR * simpson(found[f"{name}_mol_L"], x=x) for name in ("Na", "Cl"))
    Cl += 2e18 / N_A * (result["left_Cl_coverage"][-1] + result["right_Cl_coverage"][-1])
    return max(abs(amount / (100.0 * 40e-9) - 1) for amount in (Na, Cl))


def low_frequency_capacitance(result):
    return -1 / (2 * np.pi * result["frequency_Hz"][0] * result["imag_ohm_m2"][0])
