"""The closure for diffusion: the flux of each species, given the forces on all of them.

The default is Nernst and Planck's law, with the mass ratios M_α and the solvent N:

    j_α = -D_α n_α ∇(μ_α - M_α μ_N),      Σ M_α j_α = 0.

An `Electrolyte` has one as its `flux_law`, which a subclass can replace.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...schema.parameters import Value
from .term import weighted


class Diffusing(NamedTuple):
    """The dimensionless values that a flux law is given at a point, with the solvent last.

    Args:
        densities: The densities n_α, without their factors.
        factors: The Slotboom variable of each species that has one, and 1 for any other.
        forces: The gradients of the μ_α, times their factors.
        diffusivities: The diffusivities D_α, of the ions only.
        masses: The mass ratios M_α.
    """

    densities: Sequence[Value]
    factors: Sequence[Value]
    forces: Sequence[Value]
    diffusivities: Sequence[Value]
    masses: Sequence[Value]


FluxLaw = Callable[[Diffusing], list[Value]]


def nernst_planck(at: Diffusing) -> list[Value]:
    """Return j_α = -D_α n_α (f_α - M_α f_N) for the ions, and j_N such that Σ M_α j_α = 0."""
    n, w, f, D, M = at
    ions = [-D[k] * n[k] * (f[k] - M[k] * w[k] * f[-1]) for k in range(len(D))]
    return [*ions, -weighted(M[:-1], ions)]
