"""The methods, one to a file. Each knows an evaluator only by its interface."""

from reltoolkit.errors import InputError, unknown
from reltoolkit.methods.antithetic import Antithetic
from reltoolkit.methods.auto import Auto
from reltoolkit.methods.base import Method
from reltoolkit.methods.control_variate import ControlVariate
from reltoolkit.methods.cross_entropy import CrossEntropy, CrossEntropyPseudoChronological
from reltoolkit.methods.cumulants import Cumulants
from reltoolkit.methods.dagger import Dagger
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
    Sequential(),
    StateTransition(),
    PseudoSequential(),
    QuasiSequential(),
    PseudoChronological(),
    CrossEntropyPseudoChronological(),
    Tssis(),
    *(SearchGa(), SearchPso(), SearchAcs(), SearchAis()),
    *(IsspGa(), IsspPso(), IsspPbil(), IsspEda()),
    *(SomA(), SomB(), Svm()),
]
METHODS = {method.name: method for method in _DEFAULTS}


def make_method(method: str | Method) -> Method:
    """The method for a `method` argument. A name gives the default parameters."""
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        raise InputError(f"method: write {method.__name__}() and not {method.__name__}.")
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    return METHODS[method]
