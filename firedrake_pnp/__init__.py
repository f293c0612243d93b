"""The Dreyer-Guhlke-Müller electrolyte model, solved with Firedrake.

`__init__.pyi` lists the whole public interface. All quantities are in SI units.
"""

import lazy_loader

__version__ = "0.1.0"

# Each name is imported on first use, because importing Firedrake takes seconds.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
