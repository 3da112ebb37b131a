"""What was left out, guessed or rounded on the way from a user's data to a System."""

import os
import sys
import traceback
import warnings
from collections.abc import Iterable
from pathlib import Path

_MOST_LISTED = 8


class Record:
    """Each entry is a sentence that begins with its place, such as "units.csv: ". They stay on the System."""

    def __init__(self, earlier: Iterable[str] = ()) -> None:
        self.notes = list(earlier)
        self.weighty: list[str] = []  # the new ones that may change a result
        self._folders: list[str] = []

    def note(self, text: str) -> None:
        """Something that may change a result."""
        if self._short(text) not in self.notes:
            self.weighty.append(self._short(text))
        self.mention(text)

    def note_once(self, source: str, rest: str) -> None:
        """Of something that stays in a table, which every what-if checks again under the table's plain name."""
        if not any(note.endswith(rest) for note in self.notes):
            self.note(source + rest)

    def mention(self, text: str) -> None:
        """Something harmless, or that the user asked for."""
        if self._short(text) not in self.notes:
            self.notes.append(self._short(text))

    def warn(self) -> None:
        """Of the weighty ones, once."""
        while self.weighty:
            warnings.warn(self.weighty.pop(0), stacklevel=_level_of_the_user())

    def shorten(self, path: Path | None) -> None:
        """Name this file or folder without the way to it, since results are passed on to other people."""
        if path is not None:
            self._folders += [f"{folder}{os.sep}" for folder in (path, path.parent) if folder.name]

    def _short(self, text: str) -> str:
        for folder in self._folders:
            text = text.removeprefix(folder).replace(f" {folder}", " ")
        return text


def _level_of_the_user() -> int:
    """The first frame outside the package, counted from the caller as `warnings.warn` counts."""
    for level, (frame, _) in enumerate(traceback.walk_stack(sys._getframe(1)), start=1):
        if not frame.f_globals.get("__name__", "").startswith("reltoolkit."):
            return level
    return 1


def listed(names: Iterable[object]) -> str:
    """The first few, and how many more there are."""
    texts = [str(name) for name in names]
    if len(texts) > _MOST_LISTED:
        return f"{', '.join(texts[:_MOST_LISTED])} and {len(texts) - _MOST_LISTED:,} more"
    return ", ".join(texts)
