from .errors import InputError
from .evaluators.custom import StateBatch
from .files.export import export_system
from .files.sources import load_system
from .methods.analytic.capacity import capacity_table
from .methods.analytic.cumulants import Cumulants
from .methods.analytic.enumeration import Enumeration
from .methods.analytic.exact import Exact
from .methods.chronological.durations import Lognormal, Weibull
from .methods.chronological.pseudo_chronological import PseudoChronological
from .methods.chronological.pseudo_sequential import PseudoSequential
from .methods.chronological.quasi_sequential import QuasiSequential
from .methods.chronological.sequential import Sequential
from .methods.chronological.state_transition import StateTransition
from .methods.chronological.worth import energy_blocks
from .methods.classifiers.som import SomA, SomB
from .methods.classifiers.svm import Svm
from .methods.custom import StateSpace
from .methods.rare_events.cross_entropy import CrossEntropy, CrossEntropyPseudoChronological
from .methods.rare_events.failure_modes import FailureModes
from .methods.rare_events.importance import Importance
from .methods.rare_events.look_back import LookBack
from .methods.rare_events.tssis import Tssis
from .methods.sampling.antithetic import Antithetic
from .methods.sampling.control_variate import ControlVariate
from .methods.sampling.dagger import Dagger
from .methods.sampling.latin_hypercube import LatinHypercube
from .methods.sampling.monte_carlo import MonteCarlo
from .methods.sampling.stratified import Stratified
from .methods.search.failure_search import SearchAcs, SearchAis, SearchGa, SearchPso
from .methods.search.pruning import IsspEda, IsspGa, IsspPbil, IsspPso
from .model.system import System
from .results.estimate import Estimate
from .results.result import Result, load_result
from .results.state import StateResult
from .studies.assessment import assess
from .studies.comparison import compare
from .studies.credit import capacity_credit
from .studies.single_state import evaluate
from .studies.target import meet_target
from .version import __version__

__all__ = [
    "Antithetic",
    "ControlVariate",
    "CrossEntropy",
    "CrossEntropyPseudoChronological",
    "Cumulants",
    "Dagger",
    "Enumeration",
    "Estimate",
    "Exact",
    "FailureModes",
    "Importance",
    "InputError",
    "IsspEda",
    "IsspGa",
    "IsspPbil",
    "IsspPso",
    "LatinHypercube",
    "Lognormal",
    "LookBack",
    "MonteCarlo",
    "PseudoChronological",
    "PseudoSequential",
    "QuasiSequential",
    "Result",
    "SearchAcs",
    "SearchAis",
    "SearchGa",
    "SearchPso",
    "Sequential",
    "SomA",
    "SomB",
    "StateBatch",
    "StateResult",
    "StateSpace",
    "StateTransition",
    "Stratified",
    "Svm",
    "System",
    "Tssis",
    "Weibull",
    "__version__",
    "assess",
    "capacity_credit",
    "capacity_table",
    "compare",
    "energy_blocks",
    "evaluate",
    "export_system",
    "load_result",
    "load_system",
    "meet_target",
]
