"""What a term of the law is given, and what it answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...schema.parameters import Value


class Maths(Protocol):
    """What arrays and expressions must each do in their own way."""

    def constants(self, values: np.ndarray) -> Sequence[Value]: ...

    def exp(self, x: Value) -> Value: ...

    def ln(self, x: Value) -> Value: ...

    def expm1(self, x: Value) -> Value: ...

    def exprel(self, x: Value) -> Value:
        """(eˣ - 1)/x, which is 1 at 0."""

    def piecewise(
        self, x: Value, limit: float, below: Value, above: Callable[[Value], Value]
    ) -> Value:
        """`above` is a function of x, which is never called below the limit."""

    def weigh(
        self, shares: np.ndarray, x: Sequence[Value], factors: Sequence[Value]
    ) -> tuple[Sequence[Value], Value]:
        """Weights in proportion to share · eˣ, and ln Σ factor · share · eˣ, with no overflow."""


@dataclass(frozen=True)
class Species:
    """The dimensionless data of the species, with the solvent last.

    Each μ_α is measured from a bulk in which the species has the fraction `shares`. That is the
    true one, but for the species that have a Slotboom variable. Their unknown is
    w = exp(μ_α - z_α χ), where χ is the sum of the other ions' μ that is Ψφ in a neutral bulk. So w
    is like the concentration outside any double layer, whatever the potential there, and it can
    be zero.
    """

    charges: np.ndarray
    volumes: np.ndarray
    masses: np.ndarray
    bulk_fractions: np.ndarray
    shares: np.ndarray
    is_slotboom: np.ndarray

    @property
    def size(self) -> int:
        return len(self.charges)

    @property
    def is_solvated(self) -> bool:
        return bool(np.any(self.volumes != 1))

    @property
    def bulk_densities(self) -> np.ndarray:
        return self.bulk_fractions / (self.volumes @ self.bulk_fractions)


@dataclass(frozen=True)
class State:
    """At a point, in the units of `Scales`. `g` is None where it has no part in the μ_α.

    `strength` is εE² in units of n₀kT, with ε the pure solvent's in a weak field.
    """

    maths: Maths
    terms: Sequence["Term"]
    charges: Sequence[Value]
    volumes: Sequence[Value]
    phi: Value
    g: Value
    psi: Value
    beta: Value
    strength: Value


class Term:
    """One part of the free energy, through its parts of μ_α, p and D."""

    def potential(self, at: State, species: int) -> Value:
        return 0

    def pressure(self, at: State) -> Value:
        return 0

    def permittivity(self, at: State, carriers: Sequence[Value]) -> Value:
        """Its part of D/E, in units of ε. With no carriers, it is what is left without them."""
        return 0

    def lift(self, at: State) -> Value:
        """A part of g that is as rough as the field, and that the unknown therefore leaves out."""
        return 0


def logarithms(shares: np.ndarray) -> np.ndarray:
    """That of zero is finite, and yet its exponential is exactly zero."""
    return np.where(shares > 0, np.log(np.maximum(shares, 1e-300)), -1e30)


def weighted(weights: Sequence[Value], terms: Sequence[Value]) -> Value:
    return sum(weight * term for weight, term in zip(weights, terms, strict=True))
