"""What a term of the law is given, and what it answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from ...boundaries.boundary import Value
from ..electrolyte import Electrolyte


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

    @classmethod
    def of(cls, electrolyte: Electrolyte, maths: Maths) -> Self | None:
        """None if the electrolyte does not have it."""
        return cls()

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
