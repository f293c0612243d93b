"""Reactions at electrodes and in the bulk."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import reactors
from devices import THERMAL
from numpy.typing import ArrayLike
from support import reference

import firedrake_pnp as pnp

from .sections import Row, relative_error, section, worst


def compared(case: str, source: str, result: pnp.Result, found: ArrayLike, exact: ArrayLike) -> Row:
    return Row(case, source, relative_error(found, exact), result["current_error"].max())


@section("Electrode reactions")
def electrodes() -> Iterator[Row]:
    """`kinetics.csv` and the thin film's voltages are computed by collocation, with the double
    layer resolved. Saito's and Warburg's formulas are of diffusion alone. They leave out migration,
    which adds about 1e-4.
    """
    rows = []
    for kind, model in product(("couple", "deposit"), ("classical", "dgm")):
        volts, exact = reactors.steady_currents(reference("kinetics"), kind, model)
        result = pnp.solve(getattr(reactors, kind)(model), pnp.Sweep("left.potential", volts))
        case = "steady currents of a couple and of a deposit, in both models"
        source = "`kinetics.csv`, nine digits"
        rows.append(compared(case, source, result, result["left_current_A_m2"], exact))
    yield worst(rows)

    rows = []
    for kinetics, stern in product(("frumkin", "butler-volmer"), (0.2, None)):
        result = pnp.solve(reactors.deposit("dgm", kinetics=kinetics, stern=stern, current=0.0))
        error = abs(result["left_potential_V"][0] - THERMAL / 2 * np.log(0.01))
        case = "the potential at no current, in V: both kinetics, with and without a Stern layer"
        rows.append(Row(case, "Nernst's equation", error))
    yield worst(rows)

    cell, exact = reactors.microdisc(potential=-0.4)
    result = pnp.solve(cell)
    case = "the limiting current at a disc of radius 5 µm"
    source = "Saito, Rev. Polarogr. 15 (1968) 177"
    yield compared(case, source, result, result["disc_current_A"], exact)

    rows = []
    for (epsilon, delta), voltages in reactors.THIN_FILMS.items():
        cell, limit = reactors.thin_film(epsilon, delta)
        result = pnp.solve(cell, pnp.Sweep("left.current", limit * np.array(list(voltages))))
        case = "the voltage of a thin film, up to 1.1 times its limiting current"
        source = "the equations of Bazant, Chu and Bayly, SIAM J. Appl. Math. 65 (2005) 1463"
        found, exact = result["left_potential_V"] / THERMAL, list(voltages.values())
        rows.append(compared(case, f"{source}, six digits", result, found, exact))
    yield worst(rows)

    frequencies = np.geomspace(1e-3, 1, 7)
    cell = reactors.planar(length=1e-4, electrolyte=reactors.supported(reduced=0.1))
    result = pnp.solve(cell, pnp.Impedance("left", frequencies))
    found, exact = reactors.faradaic_impedance(result), reactors.warburg(frequencies)
    case = "the faradaic impedance, 1 mHz to 1 Hz"
    yield compared(case, "Warburg's formula for a finite layer", result, found, exact)


@section("Voltammograms")
def voltammograms() -> Iterator[Row]:
    """A couple at 0.1 mmol/L in 1 mol/L of salt is swept at 0.1 V/s. The references are of
    diffusion alone. They leave out migration, which adds about 1e-4.
    """
    for rate in (1.0, 1e-5):
        result = pnp.solve(reactors.planar(rate), reactors.cycle())
        error = reactors.voltammogram_error(reference("voltammogram"), rate, result)
        case = f"a cycle with a rate constant of {rate:g} m/s, relative to its peak"
        yield Row(case, "`voltammogram.csv`, five digits", error, result["current_error"].max())

    result = pnp.solve(reactors.planar(), reactors.cycle())
    peak = result.summary["peaks"][0]["faradaic_current_A_m2"]
    case, source = "the peak of a reversible couple", "Randles and Ševčík's formula"
    yield compared(case, source, result, peak, reactors.randles_sevcik())
    error = reactors.conversion_error(None)
    yield Row("the charge passed in a ramp", "the amount converted, by Faraday's law", error)


@section("Reactions in the bulk")
def chemistry() -> Iterator[Row]:
    """The carbonate film's solutes are given no charge, as its source has no migration."""
    result = pnp.solve(reactors.carbonate(is_charged=False), probes=[0.0])
    yield compared(
        "five concentrations at an electrode that reduces CO₂, across 100 µm of bicarbonate",
        "the equations of EchemFEM's carbonate example, by collocation",
        result,
        [1000 * result.probes[f"{name}_mol_L"][0, 0] for name in reactors.CARBONATE],
        list(reactors.CARBONATE.values()),
    )

    cell, conductivity = reactors.pure_water()
    result = pnp.solve(cell)
    error = abs(np.log10(result.summary["bulk_mol_L"]["H"]) + 7)
    yield Row("the pH of pure water, in units of pH", "7", error)
    field = cell.boundaries["left"].potential / cell.geometry.length
    found = result["left_current_A_m2"] / field
    source = "Nernst and Einstein's relation"
    yield compared("its conductivity", source, result, found, conductivity)
