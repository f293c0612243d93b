"""Typical sizes of what flows in a cell with transport, to which small errors are relative."""

import numpy as np

from ..formulations.block import Block


def _transports(at: Block) -> np.ndarray:
    """Return each ion's diffusivity times its typical density."""
    D = np.array([ion.diffusivity for ion in at.cell.electrolyte.ions]) / at.scales.diffusivity
    return D * at.mixture.shares[:-1] * at.mixture.bulk_densities.sum()


def bulk_conductivity(at: Block) -> float:
    return float(np.maximum(at.cell.electrolyte.charges**2, 1e-6) @ _transports(at))


def supply(at: Block, name: str) -> float:
    """Return D n of the solute that limits what passes through a surface."""
    surface, electrolyte = at.cell.surface_fluxes[name], at.cell.electrolyte
    rows = [*surface.changes(electrolyte), *np.diag(surface.given(electrolyte))]
    own = [_transports(at)[row != 0].min() for row in rows if row.any()]
    return float(max(own, default=bulk_conductivity(at)))
