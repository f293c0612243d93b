"""What users describe, in SI units: frozen dataclasses, and the law. Nothing here needs Firedrake.

Importing a kind of boundary or of analysis makes it known to case files and checkpoints.
"""

from . import electrode, charged_wall, reservoir, sweep, transient, voltammetry, impedance, flow  # noqa: F401, I001
from . import case  # noqa: F401
