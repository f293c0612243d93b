"""Reactions against known answers, with default settings, on any number of ranks."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from comparisons import Row, devices, main, reactors, reference, worst

import firedrake_pnp as pnp


def compared(label: str, result: pnp.Result, found: np.ndarray, exact: np.ndarray) -> Row:
    return label, abs(found / exact - 1).max(), result["current_error"].max()


def kinetics() -> Iterator[Row]:
    rows = []
    for kind, model in product(("couple", "deposit"), ("classical", "dgm")):
        volts, exact = reactors.steady_currents(reference("kinetics"), kind, model)
        result = pnp.solve(getattr(reactors, kind)(model), pnp.Sweep("left.potential", volts))
        rows.append(compared("`kinetics.csv`", result, result["left_current_A_m2"], exact))
    yield worst(rows)


def nernst() -> Iterator[Row]:
    rows, exact = [], devices.THERMAL / 2 * np.log(0.01)
    for kinetics, stern in product(("frumkin", "butler-volmer"), (0.2, None)):
        result = pnp.solve(reactors.deposit("dgm", kinetics=kinetics, stern=stern, current=0.0))
        error = abs(result["left_potential_V"][0] - exact)
        rows.append(("Nernst's potential, DGM, in V", error, np.nan))
    yield worst(rows)


def voltammograms() -> Iterator[Row]:
    for rate in (1.0, 1e-5):
        result = pnp.solve(reactors.planar(rate), reactors.cycle())
        error = reactors.voltammogram_error(reference("voltammogram"), rate, result)
        yield f"`voltammogram.csv`, {rate:g} m/s, of its peak", error, result["current_error"].max()


def transients() -> Iterator[Row]:
    result = pnp.solve(reactors.planar(), reactors.cycle())
    peak = np.array(result.summary["peaks"][0]["faradaic_current_A_m2"])
    yield compared("Randles and Ševčík's peak", result, peak, reactors.randles_sevcik())
    error = reactors.conversion_error(None)
    yield "charge passed against the amount converted", error, np.nan


def steady() -> Iterator[Row]:
    cell, exact = reactors.microdisc(potential=-0.4)
    result = pnp.solve(cell)
    yield compared("Saito's disc, 5 µm", result, result["disc_current_A"], exact)
    rows = []
    for (epsilon, delta), voltages in reactors.THIN_FILMS.items():
        cell, limit = reactors.thin_film(epsilon, delta)
        result = pnp.solve(cell, pnp.Sweep("left.current", limit * np.array(list(voltages))))
        found, exact = result["left_potential_V"] / devices.THERMAL, np.array([*voltages.values()])
        rows.append(compared("Bazant, Chu and Bayly's film (six digits)", result, found, exact))
    yield worst(rows)
    frequencies = np.geomspace(1e-3, 1, 7)
    cell = reactors.planar(length=1e-4, electrolyte=reactors.supported(reduced=0.1))
    result = pnp.solve(cell, pnp.Impedance("left", frequencies))
    Z = reactors.faradaic_impedance(result)
    yield compared("finite Warburg, 1 mHz to 1 Hz", result, Z, reactors.warburg(frequencies))


def chemistry() -> Iterator[Row]:
    result = pnp.solve(reactors.carbonate(is_charged=False), probes=[0.0])
    found = np.array([1000 * result.probes[f"{k}_mol_L"][0, 0] for k in reactors.CARBONATE])
    exact = np.array([*reactors.CARBONATE.values()])
    yield compared("carbonate film with no migration", result, found, exact)
    cell, conductivity = reactors.pure_water()
    result = pnp.solve(cell)
    yield "pure water's pH", abs(np.log10(result.summary["bulk_mol_L"]["H"]) + 7), np.nan
    yield compared("its conductivity", result, result["left_current_A_m2"], 100 * conductivity)


PARTS = {f.__name__: f for f in (kinetics, nernst, voltammograms, transients, steady, chemistry)}

if __name__ == "__main__":
    main(PARTS, __doc__)
