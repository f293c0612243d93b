"""Ordinary 1D cells, drawn at random. A benchmark solves hundreds of them, and the tests a few."""

import numpy as np
from reactors import ions, water

import firedrake_pnp as pnp

KINDS = ("couple", "deposit", "buffer", "front", "plates")
ANALYSES = ("steady", "step", "spectrum", "voltammogram")


class Draw:
    def __init__(self, seed):
        self.generator = np.random.default_rng(seed)

    def between(self, low, high):
        return float(self.generator.uniform(low, high))

    def scale(self, low, high):
        return float(f"{np.exp(self.between(np.log(low), np.log(high))):.3g}")

    def one_of(self, *choices):
        return choices[self.generator.integers(len(choices))]

    def concentration(self, most=3000.0):
        return self.scale(1e-3, most)

    def solute(self, charge, concentration, size=None):
        """Its volume and mass ratios are a size, or else drawn."""
        size = size or (self.between(1.5, 4), self.between(1, 6))
        return charge, concentration, self.scale(2e-10, 4e-9), *size

    def transfer(self, oxidised, reduced):
        return pnp.ElectrodeReaction(
            oxidised,
            reduced,
            standard_potential=round(self.between(-0.4, 0.4), 2),
            rate_constant=self.scale(1e-9, 1.0),
            transfer_coefficient=round(self.between(0.3, 0.7), 2),
            kinetics=self.one_of("butler-volmer", "frumkin"),
        )


def couple(draw):
    """A cation and what it is reduced to, in any amount of salt."""
    size, salt = (draw.between(2, 5), draw.between(2, 6)), draw.concentration()
    oxidised, reduced = draw.concentration(100.0), draw.one_of(0.0, draw.concentration(100.0))
    solutes = ions(
        Ox=draw.solute(1, oxidised, size),
        Red=draw.solute(0, reduced, size),
        K=draw.solute(1, salt),
        Cl=draw.solute(-1, salt + oxidised),
    )
    return solutes, [], draw.transfer({"Ox": 1}, {"Red": 1})


def deposit(draw):
    charge, amount = draw.one_of(1, 2), draw.concentration(1000.0)
    solutes = ions(M=draw.solute(charge, amount), X=draw.solute(-charge, amount))
    return solutes, [], draw.transfer({"M": 1}, {})


def buffer(draw):
    """Hydrogen from an acid and its base, in salt."""
    acid, salt = draw.scale(0.1, 1000.0), draw.concentration(1000.0)
    solutes = ions(
        H=(1, 0.0, 9.31e-9, 1, 1),
        A=draw.solute(-1, acid, (2, 3)),
        HA=draw.solute(0, acid, (3, 4)),
        H2=(0, 0.0, 4.5e-9, 2, 2),
        K=draw.solute(1, salt + acid),
        Cl=draw.solute(-1, salt),
    )
    split = pnp.BulkReaction({"HA": 1}, {"H": 1, "A": 1}, forward_rate=1e5, pK=draw.between(4, 6))
    return solutes, [split], draw.transfer({"H": 2}, {"H2": 1})


def front(draw):
    """Hydrogen from water in salt with no buffer, so that a front of base moves into the acid."""
    acid, salt = draw.scale(1e-3, 10.0), draw.scale(10.0, 3000.0)
    solutes = ions(
        H=(1, acid, 9.31e-9, 1, 1),
        OH=(-1, 0.0, 5.27e-9, 1, 1),
        K=draw.solute(1, salt),
        Cl=draw.solute(-1, salt + acid),
    )
    split = pnp.BulkReaction({}, {"H": 1, "OH": 1}, forward_rate=1.4, pK=14.0)
    return solutes, [split], acid


def plates(draw):
    amount = draw.concentration()
    return ions(K=draw.solute(1, amount), Cl=draw.solute(-1, amount)), [], None


def random_case(seed):
    """Return a name, a cell and an analysis. Twenty seeds in a row have each kind with each."""
    draw, kind, how = Draw(seed), KINDS[seed % 5], ANALYSES[seed // 5 % 4]
    model, length = draw.one_of("classical", "dgm"), draw.scale(1e-8, 1e-2)
    solutes, reactions, surface = globals()[kind](draw)
    volts = round(draw.between(-1.5, 1.5), 3)
    left = {"stern_capacitance": draw.scale(0.1, 1.0)}
    if kind == "front":
        left["fluxes"] = {"OH": draw.scale(0.3, 10.0) * 9.31e-9 * surface / max(length, 1e-5)}
    elif surface:
        left["reactions"] = [surface]
    if kind == "deposit":
        # Far above its standard potential a metal dissolves until the liquid is all salt.
        volts = min(volts, surface.standard_potential)
    right = pnp.Electrode(**left) if kind == "plates" and draw.one_of(0, 1) else pnp.Reservoir()
    boundaries = {"left": pnp.Electrode(volts, **left), "right": right}
    cell = pnp.Cell(water(solutes, model, reactions), pnp.Interval(length), boundaries, flow=False)

    first = draw.scale(1e-6, 0.1)
    start = round(draw.between(-0.2, 0.2), 2)
    start = min(start, surface.standard_potential + 0.01) if kind == "deposit" else start
    start += 0.01 * (start == volts)
    analysis = {
        "steady": None,
        "step": pnp.Transient(np.geomspace(first, 1000 * first, 10)),
        "spectrum": pnp.Impedance("left", np.geomspace(1e-3, 1e7, 11)),
        "voltammogram": pnp.Voltammetry("left", [start, volts, start], draw.scale(0.01, 10), 0.01),
    }[how]
    return f"{seed} {kind} {how} {model}", cell, analysis
