"""Widget panels. Each function returns a new one, which a notebook shows."""

from reltoolkit.teaching.panels.basics import adequacy, composite, outages, sampling
from reltoolkit.teaching.panels.chronology import interruption, storage, wind, years

__all__ = ["adequacy", "composite", "interruption", "outages", "sampling", "storage", "wind", "years"]
