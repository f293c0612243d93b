"""The solver of each analysis, and the model of each quantity that can be fitted."""

from ..description.analysis import Analysis
from ..description.case import Case
from ..description.impedance import Impedance
from ..description.sweep import Sweep
from ..description.transient import Transient
from ..description.voltammetry import Voltammetry
from .dynamics import DynamicSolver
from .impedance import ImpedanceSolver, SpectrumModel
from .models import CapacitanceModel, ChargeModel, CurrentModel, Model
from .solver import AnalysisSolver
from .sweep import SteadySweepSolver, SweepSolver
from .transient import TransientSolver
from .transients.tangents import VoltammogramModel
from .voltammetry import VoltammetrySolver

# For a cell in equilibrium, and for one in which things move.
AT_REST: dict[type[Analysis], type[AnalysisSolver]] = {Analysis: AnalysisSolver, Sweep: SweepSolver}
MOVING: dict[type[Analysis], type[AnalysisSolver]] = {
    Analysis: DynamicSolver,
    Sweep: SteadySweepSolver,
    Transient: TransientSolver,
    Voltammetry: VoltammetrySolver,
    Impedance: ImpedanceSolver,
}
MODELS: dict[str, type[Model]] = {
    "charge": ChargeModel,
    "capacitance": CapacitanceModel,
    "current": CurrentModel,
    "impedance": SpectrumModel,
    "voltammogram": VoltammogramModel,
}


def solver_of(case: Case) -> type[AnalysisSolver]:
    solvers = MOVING if case.request.moves(case.cell) else AT_REST
    return next(solvers[kind] for kind in type(case.request).__mro__ if kind in solvers)
