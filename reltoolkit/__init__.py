"""Power-system reliability evaluation: how often, how long and at what cost a grid fails to serve its load.

The public interface is the names below, as ``docs/api.md`` describes them. The subpackages are internal.
"""

from reltoolkit.comparison import compare
from reltoolkit.credit import capacity_credit
from reltoolkit.errors import InputError
from reltoolkit.evaluators.custom import StateBatch
from reltoolkit.files.export import export_system
from reltoolkit.files.sources import load_system
from reltoolkit.methods.antithetic import Antithetic
from reltoolkit.methods.capacity import capacity_table
from reltoolkit.methods.control_variate import ControlVariate
from reltoolkit.methods.cross_entropy import CrossEntropy, CrossEntropyPseudoChronological
from reltoolkit.methods.cumulants import Cumulants
from reltoolkit.methods.dagger import Dagger
from reltoolkit.methods.durations import Lognormal, Weibull
from reltoolkit.methods.enumeration import Enumeration
from reltoolkit.methods.exact import Exact
from reltoolkit.methods.importance import Importance
from reltoolkit.methods.latin_hypercube import LatinHypercube
from reltoolkit.methods.monte_carlo import MonteCarlo
from reltoolkit.methods.pruning import IsspEda, IsspGa, IsspPbil, IsspPso
from reltoolkit.methods.pseudo_chronological import PseudoChronological
from reltoolkit.methods.pseudo_sequential import PseudoSequential
from reltoolkit.methods.quasi_sequential import QuasiSequential
from reltoolkit.methods.search import SearchAcs, SearchAis, SearchGa, SearchPso
from reltoolkit.methods.sequential import Sequential
from reltoolkit.methods.som import SomA, SomB
from reltoolkit.methods.state_transition import StateTransition
from reltoolkit.methods.stratified import Stratified
from reltoolkit.methods.svm import Svm
from reltoolkit.methods.tssis import Tssis
from reltoolkit.methods.worth import energy_blocks
from reltoolkit.model.system import System
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.result import Result
from reltoolkit.results.saving import load_result
from reltoolkit.results.state import StateResult
from reltoolkit.single_state import evaluate
from reltoolkit.study import assess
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
