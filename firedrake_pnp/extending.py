"""What a program needs to add its own physics, closures and drivers. CONTRIBUTING.md shows how.

These follow the package's inner structure, and so may change from one release to the next.
"""

from .analyses.catalogue import EQUILIBRIUM_DRIVERS as EQUILIBRIUM_DRIVERS
from .analyses.catalogue import TRANSPORT_DRIVERS as TRANSPORT_DRIVERS
from .analyses.driver import Driver as Driver
from .analyses.driver import EquilibriumDriver as EquilibriumDriver
from .analyses.steady_state import TransportDriver as TransportDriver
from .description.analyses.analysis import Analysis as Analysis
from .description.boundaries.boundary import Boundary as Boundary
from .description.boundaries.boundary import Effect as Effect
from .description.electrolyte.law.flux_laws import Diffusing as Diffusing
from .description.electrolyte.law.mixture_models import MIXTURE_MODELS as MIXTURE_MODELS
from .description.electrolyte.law.mixture_models import MixtureModel as MixtureModel
from .description.schema.handles import Handle as Handle
from .description.schema.keys import Number as Number
from .description.schema.keys import Positive as Positive
from .description.schema.parameters import Parameter as Parameter
from .formulations.dynamic import TRANSPORT_PHYSICS as TRANSPORT_PHYSICS
from .formulations.formulation import COMMON_PHYSICS as COMMON_PHYSICS
from .formulations.physics.piece import Mean as Mean
from .formulations.physics.piece import Physics as Physics
from .formulations.weak_form import Dirichlet as Dirichlet
from .plotting.curves import analysis_figures as analysis_figures
