"""The interface of a piece of physics."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import ufl

from ...internals import Space
from ..block import Block, Domain
from ..weak_form import Dirichlet, Equation, Expr, Functional


class Mean(NamedTuple):
    """An output: the mean of an `integrand` over a `boundary`, or with None over the electrolyte.

    `unit` is the SI value of one dimensionless unit of it.
    """

    boundary: str | None
    integrand: Expr
    unit: float = 1.0


class Physics:
    """One piece of physics. A formulation adds up a list of them, and asks none what it is.

    A subclass overrides what it has, and reads only its `Block`, `self.at`. Its parameters and its
    length scales belong to its description, which is an `Effect` of a boundary, a region or the
    electrolyte. Every number in a form must be a parameter or a `Constant`, or each new value
    compiles new kernels.
    """

    def __init__(self, at: Block) -> None:
        self.at = at

    @staticmethod
    def is_present(domain: Domain) -> bool:
        """Return whether a cell has this piece."""
        return True

    @staticmethod
    def unknowns(domain: Domain) -> dict[str, Space]:
        """Return the space of each field that it adds, by the field's name."""
        return {}

    @staticmethod
    def count_multipliers(domain: Domain) -> int:
        """Return the number of unknowns in R that it adds."""
        return 0

    def residuals(self) -> Mapping[str, Equation]:
        """Return its terms in the equation of any field, as functions of the test function."""
        return {}

    def storage(self) -> Mapping[str, Equation]:
        """Return its terms that stand under the time derivative in the equation of any field."""
        return {}

    def displacement(self, v: Expr) -> ufl.Form:
        """Return its terms in Gauss's law, but for the charge of ions, which is a residual."""
        return 0

    def dirichlet(self) -> list[Dirichlet]:
        """Return the Dirichlet values that it sets."""
        return []

    def functionals(self) -> Mapping[str, Functional]:
        """Return the charges and currents whose derivatives the solvers must know, by handle."""
        return {}

    def surface_amounts(self, density: Callable[[list[Expr]], Expr]) -> ufl.Form:
        """Return the integral of a linear `density` of the ions that it holds per area."""
        return 0

    def outputs(self) -> Mapping[str, Mean]:
        """Return its columns of results.csv, by their names."""
        return {}

    def free_energy(self, mu: Sequence[Expr]) -> ufl.Form:
        """Return the free energy that it stores in n₀kT, where the whole μ_α are `mu`."""
        return 0

    def objection(self) -> str | None:
        """Return why the present state, although it solves the equations, is not acceptable."""
        return None

    def hints(self) -> dict[str, Any]:
        """Return arguments of `WeakForm` that help the solvers. Those of all pieces are joined."""
        return {}
