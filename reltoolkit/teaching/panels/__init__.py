"""Widget panels. Each function returns a new one, which a notebook shows."""

from reltoolkit.teaching.panels.basics import adequacy, composite, outages, sampling

__all__ = ["adequacy", "composite", "outages", "sampling"]
