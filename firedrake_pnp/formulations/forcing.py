"""Sources and boundary fluxes, for manufactured solutions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import firedrake as fd
import ufl

from ..description.schema import checks
from .formulation import Formulation
from .weak_form import Equation, Expr, WeakForm


@dataclass(frozen=True)
class Forcing:
    """Dimensionless UFL expressions that turn each equation into ∇·J = source, with J·ν given.

    docs/reference/api.md lists the fields and their J.

    Args:
        potential: The potential φ on the electrodes, in kT/e.
        sources: The source of each field's equation, by the field's name.
        fluxes: The flux J on the boundary, by the field's name. A vector field's has a row for each
            component.
        means: For each side condition of a closed cell, a function that has the wanted mean.
    """

    potential: Expr
    sources: Mapping[str, Expr] = field(default_factory=dict)
    fluxes: Mapping[str, Expr] = field(default_factory=dict)
    means: Sequence[Expr] = ()


def forced_form(formulation: Formulation, forcing: Forcing) -> WeakForm:
    """Return a formulation's weak form with the sources and fluxes of a `forcing`."""
    formulation.is_uniform = False
    weak_form, grid = formulation.weak_form(), formulation.grid
    for name in [*forcing.sources, *forcing.fluxes]:
        checks.choice("forcing", name, weak_form.fields)
    if forcing.means:
        checks.sequence(
            "forcing.means", forcing.means, len(weak_form.conditions), len(weak_form.conditions)
        )
    degree = formulation.quadrature + 2
    dx, ds = grid.dx(degree), fd.ds(domain=grid.mesh, degree=degree)

    def forced(name: str) -> Equation:
        def equation(v: Expr) -> ufl.Form:
            form = weak_form.equations[name](v)
            if name in forcing.sources:
                form -= ufl.inner(forcing.sources[name], v) * grid.weight * dx
            if name in forcing.fluxes:
                outflow = ufl.dot(forcing.fluxes[name], fd.FacetNormal(grid.mesh))
                form += ufl.inner(outflow, v) * grid.weight * ds
            return form

        return equation

    formulation.phi.interpolate(forcing.potential)
    return replace(
        weak_form,
        equations={name: forced(name) for name in weak_form.fields},
        conditions=formulation.weak_form(forcing.means).conditions,
        fixed=[replace(fixed, parameter=None, law=None) for fixed in weak_form.fixed],
        lifted=(),
        charge_balance=None,
        is_strongly_coupled=True,
    )
