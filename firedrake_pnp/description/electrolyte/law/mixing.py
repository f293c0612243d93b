"""Ideal mixing, whose part of μ_α is ln(y_α / y_α⁰). It is inverted, to give the composition.

μ is measured from the bulk's. The other terms of the law are listed here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...boundaries.boundary import Value
from ..mixture import Mixture
from .elasticity import Elasticity, density
from .electrostatics import Electrostatics
from .polarisation import Polarisation
from .term import Maths, State, Term, weighted

TERMS: list[type[Term]] = [Electrostatics, Elasticity, Polarisation]


@dataclass(frozen=True)
class Material:
    """The mixture at a point. The lists run over the species.

    `carriers` are the densities that ∇μ acts on: the n_α, but for the classical model's last
    entry, which is 1 because its last μ is a pressure. `gauge` is the pressure whose mean a closed
    cell fixes. `excess` is ln Σ y_α, which vanishes when g is right and falls at the rate `volume`.
    `capacities` are the carriers without their factors.
    """

    fractions: Sequence[Value]
    density: Value
    carriers: Sequence[Value]
    charge: Value
    pressure: Value
    gauge: Value
    excess: Value = None
    volume: Value = 1
    valence: Value = None
    capacities: Sequence[Value] = ()


def state(
    maths: Maths,
    mixture: Mixture,
    phi: Value,
    g: Value,
    psi: Value,
    beta: Value,
    strength: Value = 0,
) -> State:
    """`g` is an unknown if the volume ratios differ, and otherwise None."""
    z, a = maths.constants(mixture.charges), maths.constants(mixture.volumes)
    terms = [term for kind in TERMS if (term := kind.of(mixture.electrolyte, maths))]
    at = State(maths, terms, z, a, phi, g, psi, beta, strength)
    return at if g is None else replace(at, g=g + sum(term.lift(at) for term in terms))


def permittivity(at: State, carriers: Sequence[Value]) -> Value:
    """D/E, in units of ε."""
    return sum(term.permittivity(at, carriers) for term in at.terms)


def tension(at: State, carriers: Sequence[Value]) -> Value:
    """Maxwell's stress along the field, and its energy, in units of εE²."""
    return permittivity(at, carriers) - permittivity(at, ()) / 2


def material(
    mixture: Mixture, mu: Sequence[Value], at: State, factors: Sequence[Value] = ()
) -> Material:
    """Each exp(μ_α) is exp(`mu`) times its factor, which is how it can be zero."""
    rest = [x - sum(term.potential(at, k) for term in at.terms) for k, x in enumerate(mu)]
    return (_dilute if mixture.classical else _crowded)(mixture, rest, at, factors or [1] * len(mu))


def _times(factors: Sequence[Value], values: Sequence[Value]) -> list[Value]:
    return [factor * value for factor, value in zip(factors, values, strict=False)]


def _dilute(
    mixture: Mixture, rest: Sequence[Value], at: State, factors: Sequence[Value]
) -> Material:
    """y_α = y_α⁰ exp(rest_α) and n = 1. The last μ is the pressure less the osmotic pressure."""
    y0, bulk = (at.maths.constants(x)[:-1] for x in (mixture.shares, mixture.bulk_fractions))
    capacities = [y0_i * at.maths.exp(x) for y0_i, x in zip(y0, rest, strict=False)]
    ions = _times(factors, capacities)
    y = [*ions, 1 - sum(ions)]
    osmotic = sum(
        ions[k] - bulk[k] if mixture.is_slotboom[k] else y0[k] * at.maths.expm1(rest[k])
        for k in range(len(ions))
    )
    charge, p = weighted(at.charges, y), rest[-1] + osmotic
    return Material(y, 1, [*ions, 1], charge, p, rest[-1], capacities=[*capacities, 1])


def _crowded(
    mixture: Mixture, rest: Sequence[Value], at: State, factors: Sequence[Value]
) -> Material:
    """y_α ∝ y_α⁰ exp(rest_α). With equal volumes, Σ y_α = 1 gives g at once."""
    bare, excess = at.maths.weigh(mixture.shares, rest, factors)
    weights = _times(factors, bare)
    total = sum(weights)
    y, valence = [weight / total for weight in weights], weighted(at.charges, weights) / total
    if at.g is None:
        at, volume, excess = replace(at, g=excess), 1, None
    else:
        volume = weighted(at.volumes, weights) / total
    n, p = density(at, volume), sum(term.pressure(at) for term in at.terms)
    carriers, capacities = [n * y_i for y_i in y], [n * (each / total) for each in bare]
    return Material(y, n, carriers, n * valence, p, p, excess, volume, valence, capacities)
