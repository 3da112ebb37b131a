"""`help()` on a public name shows its parameters, an example that works, and for a method where it comes from."""

import doctest
import inspect
import re
from functools import cached_property

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest
from surface import parameters, public_objects

from reltoolkit.methods.base import Method

OBJECTS = public_objects()
NAMES = [name for name, value in OBJECTS.items() if name.count(".") == 1 and callable(value)]
FUNCTIONS = [name for name in NAMES if not inspect.isclass(OBJECTS[name])]
METHODS = [name for name in NAMES if inspect.isclass(OBJECTS[name]) and issubclass(OBJECTS[name], Method)]
MEMBERS = [
    name
    for name, value in OBJECTS.items()
    if name.count(".") == 2 and (inspect.isroutine(value) or isinstance(value, property | cached_property))
]


def docstring(name):
    """The object's own: a class does not inherit `__doc__`."""
    return inspect.cleandoc(OBJECTS[name].__doc__ or "")


def examples(name):
    """With no globals, so that an example has to import what it uses."""
    return doctest.DocTestParser().get_doctest(docstring(name), {}, name, None, 0)


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_has_an_example(name):
    assert examples(name).examples


@pytest.mark.parametrize("name", [name for name in NAMES + MEMBERS if examples(name).examples])
def test_an_example_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    try:
        with mpl.rc_context():
            outcome = runner.run(examples(name), out=report.append)
    finally:
        plt.close("all")
    assert not outcome.failed, "".join(report)
    assert not list(tmp_path.iterdir()), "An example must write its files to a temporary folder."


@pytest.mark.parametrize("name", FUNCTIONS + METHODS)
def test_every_parameter_is_named(name):
    prose = docstring(name).partition(">>>")[0]
    assert [p for p, _, _ in parameters(OBJECTS[name]) if not re.search(rf"\b{p}\b", prose)] == []


@pytest.mark.parametrize("name", METHODS)
def test_a_method_has_references(name):
    assert re.search(r"^References\n-+\n\S", docstring(name), re.MULTILINE)
