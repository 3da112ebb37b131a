"""The pins of constraints.txt against the ranges of pyproject.toml, on each supported platform."""

import tomllib
from collections import Counter
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = [line for extra in PROJECT["optional-dependencies"].values() for line in extra]
PINS = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
SUPPORTED = [
    (system, machine, python)
    for system, machine in [
        ("linux", "x86_64"),
        ("linux", "aarch64"),
        ("win32", "AMD64"),
        ("darwin", "arm64"),
        ("darwin", "x86_64"),
    ]
    for python in ("3.11", "3.12", "3.13", "3.14")
    if (system, machine, python) != ("darwin", "x86_64", "3.14")
]


def applying(lines, system, machine, python):
    environment = {
        "sys_platform": system,
        "os_name": "nt" if system == "win32" else "posix",
        "platform_machine": machine,
        "python_version": python,
        "python_full_version": f"{python}.9",
    }
    found = [each for each in map(Requirement, lines) if each.marker is None or each.marker.evaluate(environment)]
    return [(canonicalize_name(each.name), each.specifier) for each in found if each.name != PROJECT["name"]]


@pytest.mark.parametrize("platform", SUPPORTED, ids="-".join)
def test_each_dependency_has_one_pin_within_its_range(platform):
    pins = applying(PINS, *platform)
    assert [name for name, count in Counter(name for name, _ in pins).items() if count > 1] == []
    pinned = {name: str(pin).removeprefix("==") for name, pin in pins}
    for name, allowed in applying(PROJECT["dependencies"] + EXTRAS, *platform):
        assert name in pinned, f"{name} has no pin"
        assert allowed.contains(pinned[name]), f"{name} is pinned to {pinned[name]}, outside {allowed}"
