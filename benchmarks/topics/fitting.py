"""Fits to synthetic data: their derivatives, and whether their standard errors are honest."""

from collections.abc import Iterator
from dataclasses import replace

import devices
import fits
import interfaces
import reactors
from support import plates

import firedrake_pnp as pnp

from .sections import section


@section("A fit's derivatives", ("derivatives of", "keys", "worst key", "error"))
def derivatives() -> Iterator[tuple]:
    """Each column of a fit's Jacobian is compared with differences of whole solves, of fourth
    order. The half cell has a Stern layer, a polarised solvent and sites.
    """
    sites = [pnp.Sites(1e18, binds={"Cl": 1e-3})]
    metal = replace(
        fits.metal(),
        electrolyte=replace(interfaces.polar(), optical_permittivity=2.0),
        boundaries={
            "left": replace(fits.metal().boundaries["left"], sites=sites),
            "right": pnp.Reservoir(),
        },
    )
    bulk = "temperature relative_permittivity solvent_concentration bulk_modulus concentration"
    layer = (
        f"{bulk} Na.volume_ratio dipole_moment optical_permittivity Cl.dielectric_decrement "
        "left.stern_capacitance left.potential_of_zero_charge left.sites.density left.binds.Cl"
    )
    kinetics = (
        "left.rate_constant left.transfer_coefficient left.standard_potential Ox.diffusivity "
        "Ox.concentration left.stern_capacitance"
    )
    gel = "gel.fixed_charge gel.diffusivity_factor Na.diffusivity right.potential"
    transport = "cation.diffusivity temperature left.potential"
    closed, spectrum = plates(potential=0.05), pnp.Impedance("left", [1e5, 1e7, 1e9])
    for owner, cell, quantity, analysis, keys in [
        ("a half cell", metal, "capacitance", fits.volts(-0.7, 0.7, 4), layer),
        ("a half cell", metal, "charge", fits.volts(-0.7, 0.7, 4), layer),
        ("a closed cell", closed, "capacitance", fits.volts(0.05, 0.3, 2), bulk),
        ("a reaction", reactors.couple(), "current", fits.volts(-0.2, 0.2, 2), kinetics),
        ("a membrane", devices.membrane(), "current", fits.volts(0.05, 0.1, 2), gel),
        ("a closed cell", closed, "impedance", spectrum, transport),
    ]:
        errors = fits.derivative_errors(cell, quantity, analysis, keys.split())
        worst = max(errors, key=errors.get)
        yield f"the {quantity} of {owner}", len(errors), f"`{worst}`", errors[worst]


@section("Fitted values", ("data", "keys fitted", "farthest from the truth, in standard errors"))
def fitted_values() -> Iterator[tuple]:
    """The data are synthetic, with 1 % of noise, so the true values are known."""
    for quantity, experiment in fits.experiments().items():
        result = experiment.fit(experiment.noisy(experiment.exact(), seed=1))
        yield quantity, len(experiment.start), f"{abs(experiment.scores(result)).max():.1f}"


@section("A fit's standard errors", ("key", "fits of 100 within one standard error of the truth"))
def coverage() -> Iterator[tuple]:
    """One synthetic capacitance curve is fitted 100 times, each time with new noise of 1 %. An
    honest standard error holds the truth in about 68 of them.
    """
    experiment = fits.experiments()["capacitance"]
    exact = experiment.exact()
    results = (experiment.fit(experiment.noisy(exact, seed)) for seed in range(100))
    counts = sum(abs(experiment.scores(result)) < 1 for result in results)
    for key, count in zip(experiment.start, counts, strict=True):
        yield f"`{key}`", count
