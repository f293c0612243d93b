"""Members that were published in the reference of a release, and that the package does not use.

Programs may read them, so they are put on their classes here.
"""

from operator import attrgetter

from .analyses.analysis import Analysis
from .cell import Cell, holds_ions
from .geometry.placement import Segment
from .regimes import has_equilibrium, has_flow, is_driven, is_plain, reservoirs_agree

MEMBERS: dict[type, dict[str, object]] = {
    Cell: {
        "walls": property(
            lambda cell: {k: v for k, v in cell.boundaries.items() if not v.is_conductor}
        ),
        "exchanges": property(lambda cell: cell.surface_fluxes),
        "stretches": property(lambda cell: Segment(cell.geometry, cell.regions).stretches),
        "wetted": lambda cell, name: Segment(cell.geometry, cell.regions).wetted(name),
        "is_driven": is_driven,
        "has_flow": has_flow,
        **{
            f.__name__: property(f)
            for f in (holds_ions, is_plain, has_equilibrium, reservoirs_agree)
        },
        **{
            name: property(attrgetter(f"electrolyte.{name}"))
            for name in ("net_concentration", "gross_concentration", "is_neutral")
        },
    },
    Analysis: {"moves": lambda analysis, cell: analysis.has_transport(cell)},
}
for kind, members in MEMBERS.items():
    for name, member in members.items():
        setattr(kind, name, member)
