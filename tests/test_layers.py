"""A part imports only from the parts before it, and no files import each other in a circle."""

import ast
import graphlib
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "reltoolkit"
PARTS = [
    *("version", "errors", "console", "interrupts", "kernels"),
    *("model", "files", "evaluators", "reports", "results"),
    "methods",  # what all families share
    *("methods.analytic", "methods.sampling", "methods.chronological"),
    *("methods.rare_events", "methods.search", "methods.classifiers"),
    *("methods.auto", "methods.floor", "methods.ratio_check", "methods.custom", "methods.catalogue"),
    *("running", "studies"),
    "",  # the public names
    *("teaching", "reproduce", "cli", "__main__"),
]


def imports(package):
    """For each module, those of the package that it imports anywhere, in a function too. Names omit the package."""
    files = {
        ".".join(part for part in path.relative_to(package).with_suffix("").parts if part != "__init__"): path
        for path in sorted([*package.rglob("*.py"), *package.rglob("*.pyi")])
    }
    graph = {}
    for module, path in files.items():
        folder = ".".join([package.name, *path.relative_to(package).parts[:-1]])
        names = []
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                start = folder.rsplit(".", node.level - 1)[0] if node.level else None
                names += [".".join(filter(None, [start, node.module, alias.name])) for alias in node.names]
        ours = [name.partition(".")[2] for name in names if name.partition(".")[0] == package.name]
        graph[module] = {name if name in files else name.rpartition(".")[0] for name in ours}
    return graph


def height(module):
    parts = [part for part in PARTS if module == part or module.startswith(part + ".")]
    assert parts, f"{module} has no place in PARTS"
    return PARTS.index(max(parts, key=len))


def upward(graph):
    return [(module, other) for module, others in graph.items() for other in others if height(other) > height(module)]


def test_imports_run_one_way():
    assert upward(imports(PACKAGE)) == []


def test_there_is_no_circle():
    graph = imports(PACKAGE)
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_both_faults_are_noticed(tmp_path):
    files = {
        "methods/sampling/plain.py": "from toy.methods.search import swarm",
        "methods/search/swarm.py": "def f():\n    from .ants import g",
        "methods/search/ants.py": "import toy.methods.search.swarm",
    }
    for name, text in files.items():
        (tmp_path / "toy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "toy" / name).write_text(text)
    graph = imports(tmp_path / "toy")
    assert upward(graph) == [("methods.sampling.plain", "methods.search.swarm")]
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("family", sorted(PACKAGE.glob("methods/**/__init__.py")), ids=lambda path: path.parent.name)
def test_a_family_introduces_each_of_its_files(family):
    assert ".".join(family.parent.relative_to(PACKAGE).parts[:2]) in PARTS
    guide = ast.get_docstring(ast.parse(family.read_text(encoding="utf-8")))
    named = {word.strip(".,:") for word in guide.split() if ".py" in word} - {"``__init__.py``"}
    assert named == {path.name for path in family.parent.glob("*.py")} - {"__init__.py"}
