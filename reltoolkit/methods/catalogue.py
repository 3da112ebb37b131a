"""Every method by its name."""

from reltoolkit.errors import InputError, unknown
from reltoolkit.methods.analytic.cumulants import Cumulants
from reltoolkit.methods.analytic.enumeration import Enumeration
from reltoolkit.methods.analytic.exact import Exact
from reltoolkit.methods.auto import Auto
from reltoolkit.methods.base import Method
from reltoolkit.methods.chronological.pseudo_chronological import PseudoChronological
from reltoolkit.methods.chronological.pseudo_sequential import PseudoSequential
from reltoolkit.methods.chronological.quasi_sequential import QuasiSequential
from reltoolkit.methods.chronological.sequential import Sequential
from reltoolkit.methods.chronological.state_transition import StateTransition
from reltoolkit.methods.classifiers.som import SomA, SomB
from reltoolkit.methods.classifiers.svm import Svm
from reltoolkit.methods.custom import Custom, UserMethod
from reltoolkit.methods.rare_events.cross_entropy import CrossEntropy, CrossEntropyPseudoChronological
from reltoolkit.methods.rare_events.failure_modes import FailureModes
from reltoolkit.methods.rare_events.importance import Importance
from reltoolkit.methods.rare_events.look_back import LookBack
from reltoolkit.methods.rare_events.tssis import Tssis
from reltoolkit.methods.sampling.antithetic import Antithetic
from reltoolkit.methods.sampling.control_variate import ControlVariate
from reltoolkit.methods.sampling.dagger import Dagger
from reltoolkit.methods.sampling.latin_hypercube import LatinHypercube
from reltoolkit.methods.sampling.monte_carlo import MonteCarlo
from reltoolkit.methods.sampling.stratified import Stratified
from reltoolkit.methods.search.failure_search import SearchAcs, SearchAis, SearchGa, SearchPso
from reltoolkit.methods.search.pruning import IsspEda, IsspGa, IsspPbil, IsspPso

_DEFAULTS: list[Method] = [
    Auto(),
    Exact(),
    Cumulants(),
    Enumeration(),
    MonteCarlo(),
    Antithetic(),
    Dagger(),
    ControlVariate(),
    Stratified(),
    LatinHypercube(),
    Importance(),
    CrossEntropy(),
    FailureModes(),
    Sequential(),
    StateTransition(),
    PseudoSequential(),
    QuasiSequential(),
    PseudoChronological(),
    CrossEntropyPseudoChronological(),
    Tssis(),
    LookBack(),
    *(SearchGa(), SearchPso(), SearchAcs(), SearchAis()),
    *(IsspGa(), IsspPso(), IsspPbil(), IsspEda()),
    *(SomA(), SomB(), Svm()),
]
METHODS = {method.name: method for method in _DEFAULTS}


def make_method(method: str | Method | UserMethod) -> Method:
    """The method for a `method` argument. A name gives the default parameters."""
    if isinstance(method, Method):
        return method
    if isinstance(method, type):
        raise InputError(f"method: write {method.__name__}() and not {method.__name__}.")
    if not isinstance(method, str):
        if not callable(getattr(method, "propose", None)):
            raise InputError(
                f"method: {method!r} is no name, such as 'monte-carlo', and has no method propose(space, rng, n)."
            )
        return Custom(method)
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    return METHODS[method]
