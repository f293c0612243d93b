"""The full block with its μ_α eliminated.

At equilibrium their rows are homogeneous, and constants solve them on any mesh. So Newton's method
needs only the rows of `Reduced`. The whole block is what is checked, counted and stored.
"""

from functools import cached_property

from .full import Full
from .reduced import Reduced


class Condensed(Reduced):
    @cached_property
    def block(self) -> Full:
        return Full(self.cell, self.grid, self.degree)

    def count_unknowns(self) -> int:
        multipliers = super(Reduced, self).count_conditions() + len(self.controlled)
        return (len(self.fields) + self.mixture.size) * self.scalars.dim() + multipliers

    def whole(self) -> Full:
        """The multipliers of its conditions are sources, which stay zero."""
        for name, field in self.fields.items():
            self.block.fields[name].dat.data_wo[...] = field.dat.data_ro
        self.block.fields["mu"].dat.data_wo[...] = self.potentials_at({})
        for index in range(-len(self.controlled), 0):
            self.block.multipliers[index].assign(self.multipliers[index])
        return self.block
