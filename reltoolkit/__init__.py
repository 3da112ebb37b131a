"""Power-system reliability evaluation: how often, how long and at what cost a grid fails to serve its load.

Begin with `load_system` and `assess`. ``help()`` of any name gives its units and an example.

>>> import reltoolkit as rt
>>> print(rt.assess(rt.load_system("rbts"), "exact")["LOLE"])
1.09156 h/8736 h
"""

import lazy_loader

from reltoolkit.interrupts import stoppable as _stoppable

# The public names are those of __init__.pyi. Each is imported when it is first used, so that `reltoolkit --help` need
# not wait for numba and pandas. The subpackages, except teaching, are internal.
_import_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


@_stoppable  # Ctrl-C waits for the import. Half of one would break numba until a restart.
def __getattr__(name: str) -> object:
    globals()[name] = value = _import_name(name)
    return value
