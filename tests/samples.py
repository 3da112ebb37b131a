"""Other people's files are read from the folder $RELTOOLKIT_SAMPLES. Without it, their tests are skipped."""

import os
from pathlib import Path

import pytest

SAMPLES = Path(os.environ.get("RELTOOLKIT_SAMPLES", ""))
needs_samples = pytest.mark.skipif("RELTOOLKIT_SAMPLES" not in os.environ, reason="RELTOOLKIT_SAMPLES is not set")
