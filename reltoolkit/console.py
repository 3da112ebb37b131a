"""What may be printed, and how."""

import os
import sys

_IN_ASCII = {"≥": ">=", "≤": "<=", "≈": "~", "±": "+/-", "×": "x", "−": "-", "–": "-"}


def quiet() -> bool:
    """Whether RELTOOLKIT_QUIET has turned off progress bars and the compilation notice."""
    return os.environ.get("RELTOOLKIT_QUIET", "0") not in ("", "0")


def printable(text: str) -> str:
    """`text`, with a stand-in for each character that standard output cannot write, as on a legacy code page."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign, stand_in in _IN_ASCII.items():
        if not sign.encode(encoding, "ignore").decode(encoding):
            text = text.replace(sign, stand_in)
    return text.encode(encoding, "backslashreplace").decode(encoding)
