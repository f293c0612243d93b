"""Compute the tables of this folder, with neither finite elements nor the package.

A table's first columns say what is to be computed, and this fills in the others.
It reports how far they are from those in the file, in units of the last digit. With `--write` it
replaces them, so a new row needs only its first columns.

Three values differ by more than rounding. In voltammogram.csv the two at 0.5 s, which are under
2e-4 of the peak, are off by up to two units. The last row of kinetics.csv differs by three.
voltammogram_ec.csv prints eight digits, and is good to six decimals.

Two tables come from elsewhere, and are not made here: convergence.csv is published by Ankur, Jiwari
and Singh (arXiv 2409.08746), and pore.csv is from NGSolve.
"""

import argparse
import csv
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import equilibria
import numpy as np
import transport
from equilibria import Liquid
from scipy.constants import c as SPEED_OF_LIGHT

HERE = Path(__file__).parent
DEBYE = 1e-21 / SPEED_OF_LIGHT
# The salt of half_cell.csv, impedance.csv and step.csv.
SALT = {
    "charges": [1, -1],
    "concentrations": 100.0,
    "temperature": 293.75,
    "relative_permittivity": 81,
}
# Of each cell of kinetics.csv: its solutes, its rate constant, and what a reduction makes.
REACTIONS = {
    "couple": (
        ([-3, -4, 1], [5, 5, 35], [12, 12, 5], [12, 12, 2], [7.2e-10, 6.7e-10, 1.96e-9]),
        1e-3,
        [-1, 1, 0],
    ),
    "deposit": (([2, -2], [10, 10], [10, 8], [4, 5], [7.1e-10, 1.07e-9]), 1e-5, [-1, 0]),
}


def half_cell(modulus, cation, anion, stern, thermal_voltages):
    liquid = Liquid(**SALT, volumes=[cation, anion], modulus=modulus)
    return equilibria.half_cell(liquid, thermal_voltages * liquid.thermal_voltage, stern)


def polarisation(modulus, dipole, cation, anion, volts):
    polar = {"dipole": dipole * DEBYE, "decrements": [cation / 1000, anion / 1000]}
    return equilibria.half_cell(Liquid([1, -1], 100.0, [12, 7], modulus=modulus, **polar), volts)


@cache
def closed_profile(shape, model, conserve, k_hat, first, second):
    is_radial = shape != "interval"
    return equilibria.closed_cell(
        map(float, shape.removeprefix("annulus ").split("..")) if is_radial else (0, 1),
        lambda psi, slope: (psi[:, 0] - first, psi[:, -1] - second),
        charges=[1, -1],
        volumes=[1, 1],
        means=[0.4, 0.4],
        coupling=1000 / 2,  # Λ/ε_r
        beta=1 / k_hat,
        conserve=conserve,
        is_radial=is_radial,
        is_classical=model == "classical",
    )


def closed_cell(shape, model, conserve, k_hat, first, second, x):
    *others, p = closed_profile(shape, model, conserve, k_hat, first, second)(x)
    return *others, None if model == "classical" else p


def impedance(frequency):
    s = 2j * np.pi * frequency
    Z = 1 / (s * transport.plates_capacitance(Liquid(**SALT), 40e-9, s))
    return Z.real, Z.imag


def step(time):
    def charge(s):
        return 1e-3 / s * transport.plates_capacitance(Liquid(**SALT), 40e-9, s)

    return [transport.inverse_laplace(charge, time)]


def junction(length, molar, volts):
    liquid = Liquid([1, -1], 10.0, diffusivities=[1.33e-9, 2.03e-9], is_classical=True)
    return [transport.junction(liquid, length, 1000 * molar, volts)]


def kinetics(cell, model, volts):
    solutes, rate_constant, changes = REACTIONS[cell]
    liquid = Liquid(*solutes, is_classical=model == "classical")
    return [transport.frumkin_current(liquid, 1e-6, volts, rate_constant, changes, stern=0.2)]


@cache
def cycle(rate_constant, decay=0.0):
    """Return the current of 1 mol/m³ in time, from 0.3 to -0.3 V and back at 0.1 V/s."""
    thermal = Liquid([1, -1], 1.0).thermal_voltage
    return transport.voltammogram(
        lambda time: (0.1 * abs(time - 6) - 0.3) / thermal, 12, rate_constant, decay=decay
    )


def voltammogram(rate_constant, time):
    return [0.1 * cycle(rate_constant)(time)]


def voltammogram_ec(time, volts):
    """1 mmol/L with a rate constant of 1e-5 m/s. In the last column the product decays at 1/s."""
    return cycle(1e-5)(time), cycle(1e-5, decay=1.0)(time)


class Table(NamedTuple):
    """`compute` takes a row's first columns, and returns the others, which have `digits` digits.

    A table whose values are known only to so many `decimals` has that limit too.
    """

    compute: Callable
    digits: int = 9
    decimals: int | None = None

    def results(self, row):
        """Return the computed values of a row, by their columns' indices."""
        given = self.compute.__code__.co_argcount
        return dict(enumerate(self.compute(*map(parsed, row[:given])), start=given))

    def last_digit(self, value):
        """Return the unit of a value's last digit."""
        unit = 10 ** (np.floor(np.log10(abs(value) or 1e-99)) + 1 - self.digits)
        return max(unit, 10.0**-self.decimals) if self.decimals else unit

    def text(self, value):
        if value is None:
            return ""
        unit = self.last_digit(value)
        return f"{round(value / unit) * unit:.12g}"

    def difference(self, row):
        """Return how far a row of the file is from the computed one, in its last digit."""
        pairs = [(new, float(row[k])) for k, new in self.results(row).items() if new is not None]
        return max(abs(new - old) / self.last_digit(old) for new, old in pairs)

    def filled(self, row):
        """Return a row with its computed columns."""
        results = self.results(row)
        return row[: min(results)] + [self.text(value) for value in results.values()]


TABLES = {
    table.compute.__name__: table
    for table in [
        Table(half_cell),
        Table(polarisation),
        Table(closed_cell, decimals=7),
        Table(impedance),
        Table(step),
        Table(junction),
        Table(kinetics),
        Table(voltammogram, digits=5),
        Table(voltammogram_ec, decimals=6),
    ]
}


def parsed(text):
    try:
        return float(text)
    except ValueError:
        return text or None


def read(name):
    """Return a table's comments and headings as lines, and its rows as lists of texts."""
    lines = (HERE / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    first = 1 + sum(line.startswith("#") for line in lines)
    return lines[:first], list(csv.reader(lines[first:]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"default: all, {', '.join(TABLES)}")
    parser.add_argument("--write", action="store_true", help="replace the computed columns")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"{min(unknown)} is not one of {', '.join(TABLES)}")
    for name in options.tables or TABLES:
        head, rows = read(name)
        if options.write:
            lines = head + [",".join(TABLES[name].filled(row)) for row in rows]
            (HERE / f"{name}.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        else:
            worst = max(map(TABLES[name].difference, rows))
            print(f"{name}.csv: {len(rows)} rows, within {worst:.2f} of the last digit", flush=True)


if __name__ == "__main__":
    main()
