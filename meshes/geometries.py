"""The geometries of the studies, in the paper's units unless they say otherwise."""

import firedrake_pnp as pnp


def square() -> pnp.Rectangle:
    """Return a square of our own size, with electrodes on the middle halves of opposite sides."""
    patches = {"cathode": pnp.Patch("left", 0.25, 0.75), "anode": pnp.Patch("right", 0.25, 0.75)}
    return pnp.Rectangle([1.0, 1.0], patches=patches)


def cube() -> pnp.Box:
    """Return a cube of our own size, with electrodes on opposite quarters of two opposite faces."""
    cathode = pnp.Patch("left", [0.0, 0.0], [0.5, 0.5])
    anode = pnp.Patch("right", [0.5, 0.5], [1.0, 1.0])
    return pnp.Box([1.0, 1.0, 1.0], patches={"cathode": cathode, "anode": anode})


def annulus(inner_radius: float) -> pnp.Annulus:
    return pnp.Annulus(inner_radius, 2.0)


def wire_in_tube() -> pnp.Annulus:
    """Return a wire 200 nm thick, off the centre of a tube 1 µm wide, in metres."""
    return pnp.Annulus(100e-9, 500e-9, offset=200e-9)
