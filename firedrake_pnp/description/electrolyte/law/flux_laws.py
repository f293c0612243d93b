"""The closure for diffusion: the flux of each species, given the forces on all of them.

An `Electrolyte` has one as its `flux_law`, which a subclass can replace.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...schema.parameters import Value
from .term import weighted


class Diffusing(NamedTuple):
    """What a flux law is given at a point. The lists run over the species, with the solvent last.

    A species with a Slotboom variable has that as its factor, which is left out of its density and
    is part of its force. The factor of any other is 1. Only the ions have diffusivities.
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
