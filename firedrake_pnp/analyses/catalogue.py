"""The solver of each analysis, and the model of each quantity that can be fitted."""

from ..description.analyses.analysis import Analysis
from ..description.analyses.impedance import Impedance
from ..description.analyses.sweep import Sweep
from ..description.analyses.transient import Transient
from ..description.analyses.voltammetry import Voltammetry
from ..description.case import Case
from ..fitting.models import CapacitanceModel, ChargeModel, CurrentModel, Model
from ..fitting.voltammogram import VoltammogramModel
from ..plotting.curves import SteadySweepSolver, SweepSolver
from .driver import Driver
from .impedance import ImpedanceDriver, SpectrumModel
from .steady_state import SteadyStateDriver
from .transients.driver import TransientDriver
from .transients.voltammetry import VoltammetryDriver

# For a cell in equilibrium, and for one in which things move.
AT_REST: dict[type[Analysis], type[Driver]] = {Analysis: Driver, Sweep: SweepSolver}
MOVING: dict[type[Analysis], type[Driver]] = {
    Analysis: SteadyStateDriver,
    Sweep: SteadySweepSolver,
    Transient: TransientDriver,
    Voltammetry: VoltammetryDriver,
    Impedance: ImpedanceDriver,
}
MODELS: dict[str, type[Model]] = {
    "charge": ChargeModel,
    "capacitance": CapacitanceModel,
    "current": CurrentModel,
    "impedance": SpectrumModel,
    "voltammogram": VoltammogramModel,
}


def driver_of(case: Case) -> type[Driver]:
    solvers = MOVING if case.request.has_transport(case.cell) else AT_REST
    return next(solvers[kind] for kind in type(case.request).__mro__ if kind in solvers)
