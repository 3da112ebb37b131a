"""Power-system reliability evaluation: how often, how long and at what cost a grid fails to serve its load.

The public interface is the names below, as ``docs/api.md`` describes them. The subpackages are internal.
"""

from reltoolkit.errors import InputError
from reltoolkit.evaluators.custom import StateBatch
from reltoolkit.files.export import export_system
from reltoolkit.files.sources import load_system
from reltoolkit.methods.analytic.capacity import capacity_table
from reltoolkit.methods.analytic.cumulants import Cumulants
from reltoolkit.methods.analytic.enumeration import Enumeration
from reltoolkit.methods.analytic.exact import Exact
from reltoolkit.methods.chronological.durations import Lognormal, Weibull
from reltoolkit.methods.chronological.pseudo_chronological import PseudoChronological
from reltoolkit.methods.chronological.pseudo_sequential import PseudoSequential
from reltoolkit.methods.chronological.quasi_sequential import QuasiSequential
from reltoolkit.methods.chronological.sequential import Sequential
from reltoolkit.methods.chronological.state_transition import StateTransition
from reltoolkit.methods.chronological.worth import energy_blocks
from reltoolkit.methods.classifiers.som import SomA, SomB
from reltoolkit.methods.classifiers.svm import Svm
from reltoolkit.methods.rare_events.cross_entropy import CrossEntropy, CrossEntropyPseudoChronological
from reltoolkit.methods.rare_events.importance import Importance
from reltoolkit.methods.rare_events.tssis import Tssis
from reltoolkit.methods.sampling.antithetic import Antithetic
from reltoolkit.methods.sampling.control_variate import ControlVariate
from reltoolkit.methods.sampling.dagger import Dagger
from reltoolkit.methods.sampling.latin_hypercube import LatinHypercube
from reltoolkit.methods.sampling.monte_carlo import MonteCarlo
from reltoolkit.methods.sampling.stratified import Stratified
from reltoolkit.methods.search.failure_search import SearchAcs, SearchAis, SearchGa, SearchPso
from reltoolkit.methods.search.pruning import IsspEda, IsspGa, IsspPbil, IsspPso
from reltoolkit.model.system import System
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.result import Result, load_result
from reltoolkit.results.state import StateResult
from reltoolkit.studies.assessment import assess
from reltoolkit.studies.comparison import compare
from reltoolkit.studies.credit import capacity_credit
from reltoolkit.studies.single_state import evaluate
from reltoolkit.version import __version__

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
    "Importance",
    "InputError",
    "IsspEda",
    "IsspGa",
    "IsspPbil",
    "IsspPso",
    "LatinHypercube",
    "Lognormal",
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
]
