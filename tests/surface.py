"""Describes the public interface as plain data, so that a release can be stored and compared with today's."""

import dataclasses
import inspect

import reltoolkit as rt
from reltoolkit import teaching
from reltoolkit.cli import main
from reltoolkit.teaching import panels, plots

MODULES = {"rt": rt, "teaching": teaching, "panels": panels, "plots": plots}


def public_objects():
    """Every public name, and the public members of the classes, by their dotted names."""
    objects = {}
    for prefix, module in MODULES.items():
        for name in module.__all__:
            objects[f"{prefix}.{name}"] = value = getattr(module, name)
            if inspect.isclass(value) and not issubclass(value, Exception):
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                members = dict.fromkeys(field.name for field in fields) | dict(inspect.getmembers(value))
                objects |= {f"{prefix}.{name}.{key}": member for key, member in members.items() if key[0] != "_"}
    return objects


def parameters(value):
    """The name, kind and default of each parameter, or None for what is not called."""
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(value).parameters.values()
        if not p.name.startswith("_")
    ]


def flags():
    """How each argument and option of each command is typed, by its spelling."""
    commands = {"": main} | main.commands
    return {
        f"{command} {spelling}".strip(): {
            key: info.get(key) for key in ("param_type_name", "nargs", "multiple", "is_flag", "required", "default")
        }
        | {"type": info["type"]["param_type"]}
        for command, definition in commands.items()
        for info in (parameter.to_info_dict() for parameter in definition.params)
        for spelling in info["opts"]
    }
