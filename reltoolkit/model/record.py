"""What was left out, guessed or rounded on the way from a user's data to a System."""

from collections.abc import Iterable

_MOST_LISTED = 8


class Record:
    """Each entry is a sentence that begins with its place, such as "units.csv: ". They stay on the System."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.weighty: list[str] = []  # those that may change a result, which are warned of too

    def note(self, text: str) -> None:
        """Something that may change a result."""
        if text not in self.notes:
            self.notes.append(text)
            self.weighty.append(text)

    def mention(self, text: str) -> None:
        """Something harmless, or that the user asked for."""
        if text not in self.notes:
            self.notes.append(text)


def listed(names: Iterable[object]) -> str:
    """The first few, and how many more there are."""
    texts = [str(name) for name in names]
    if len(texts) > _MOST_LISTED:
        return f"{', '.join(texts[:_MOST_LISTED])} and {len(texts) - _MOST_LISTED:,} more"
    return ", ".join(texts)
