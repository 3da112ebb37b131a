"""The files of the variants, which students get, and of the keys, which they do not."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from reltoolkit.errors import InputError
from reltoolkit.teaching.coursework.answers import Answer
from reltoolkit.teaching.coursework.projects.base import Key, Variant

FORMAT = 1
VARIANTS, KEYS = "variants", "keys"  # folders


class Deal(NamedTuple):
    """What one student gets in one project."""

    variant: Variant
    key: Key


def variant_path(assignment: Path, project: str, student: str) -> Path:
    """Every student gets all the files, so their names do not list the class."""
    name = hashlib.sha256(f"{project} {student.strip().casefold()}".encode()).hexdigest()[:16]
    return assignment / VARIANTS / f"{name}.json"


def key_folder(course: Path, project: str) -> Path:
    return course / KEYS / project


def key_paths(course: Path, project: str) -> dict[str, Path]:
    """By id, in lower case."""
    return {path.stem.casefold(): path for path in sorted(key_folder(course, project).glob("*.json"))}


def variant_text(variant: Variant) -> str:
    return json.dumps({"format": FORMAT, "variant": variant}) + "\n"


def key_text(deal: Deal) -> str:
    answers = {question: dataclasses.asdict(answer) for question, answer in deal.key.items()}
    return json.dumps({"format": FORMAT, "answers": answers, "variant": deal.variant}, indent=1) + "\n"


def read_variant(path: Path) -> Variant:
    return dict(_read(path)["variant"])


def read_key(path: Path) -> Deal:
    contents = _read(path)
    try:
        key = {question: Answer(**answer) for question, answer in contents["answers"].items()}
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: its answers are damaged.") from None
    return Deal(contents["variant"], key)


def _read(path: Path) -> dict[str, Any]:
    try:
        contents = json.loads(path.read_bytes())
        version, _ = contents["format"], contents["variant"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: it is damaged, or was not written by 'reltoolkit coursework'.") from None
    if version != FORMAT:
        raise InputError(f"{path}: it has format {version}, which needs a later release of reltoolkit.")
    return dict(contents)
