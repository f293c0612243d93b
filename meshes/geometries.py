"""The geometries of the studies, in the paper's units unless they say otherwise."""

import firedrake_pnp as pnp


def square() -> pnp.Rectangle:
    """Electrodes on the middle halves of two opposite sides. The size is our choice."""
    patches = {"cathode": pnp.Patch("left", 0.25, 0.75), "anode": pnp.Patch("right", 0.25, 0.75)}
    return pnp.Rectangle([1.0, 1.0], patches=patches)


def cube() -> pnp.Box:
    """Electrodes on quarters of two opposite faces, at opposite corners. The size is our choice."""
    cathode = pnp.Patch("left", [0.0, 0.0], [0.5, 0.5])
    anode = pnp.Patch("right", [0.5, 0.5], [1.0, 1.0])
    return pnp.Box([1.0, 1.0, 1.0], patches={"cathode": cathode, "anode": anode})


def annulus(inner_radius: float) -> pnp.Annulus:
    return pnp.Annulus(inner_radius, 2.0)


def wire_in_tube() -> pnp.Annulus:
    """In metres: a wire 200 nm thick, off the centre of a tube 1 µm wide."""
    return pnp.Annulus(100e-9, 500e-9, offset=200e-9)
