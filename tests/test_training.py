"""Training shows its progress, and keeps to bounded memory."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from judges import mesh

import reltoolkit as rt
from reltoolkit.evaluators import base
from reltoolkit.methods.chronological import path_pool
from reltoolkit.methods.classifiers import classifier
from reltoolkit.running import progress

QUICK_SOM = {"size": 5, "steps": (50, 100), "radius": (3, 2), "patterns": 200}


@pytest.mark.parametrize(
    "method",
    [
        rt.Tssis(),
        rt.Tssis(load_std=0.05),
        rt.Tssis(defensive=0, passes=1),
        rt.FailureModes(),
        rt.CrossEntropy(),
        rt.CrossEntropy(hours="integrated"),
        rt.SomA(**QUICK_SOM),
        rt.Svm(training_samples=100),
    ],
    ids=lambda method: method.name,
)
def test_training_in_small_pieces_changes_nothing(method, monkeypatch):
    options = {"lead_time": 5 if method.name == "tssis" else None, "samples": 3000, "rng": 1}
    whole = rt.assess(mesh(), method, **options)
    monkeypatch.setattr(path_pool, "_PIECE_BYTES", 30_000)
    monkeypatch.setattr(base, "_SLICE_CELLS", 1000)
    monkeypatch.setattr(classifier, "_SLICE_CELLS", 1000)
    pieces = rt.assess(mesh(), method, **options)
    pd.testing.assert_frame_equal(pieces.to_frame(), whole.to_frame(), rtol=1e-9)
    assert pieces.evaluations == whole.evaluations


def test_the_memory_of_tssis_does_not_grow_with_its_paths(rts79, monkeypatch):
    monkeypatch.setattr(path_pool, "_PIECE_BYTES", 2e6)
    peaks = []
    for n1 in (100, 4000, 20_000):  # The first only loads the kernels.
        tracemalloc.start()
        rt.assess(rts79, rt.Tssis(n1=n1, n2=100), network="copperplate", lead_time=500, samples=10, rng=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert (peaks[2] - peaks[1]) / 16_000 < 100  # bytes for each further path, whose own stays take thousands


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("cross-entropy", ["level 1", "failure modes", "fit 2 of 2", "states solved"]),
        ("failure-modes", ["Looking for failure modes", "Aiming at"]),
        ("tssis", ["stage one, iteration 3 of 3", "stage two, pass 2 of 2"]),
        (rt.IsspEda(generations=3), ["generation 3 of 3"]),
        ("search-ga", ["generation 3 of at most 3"]),
        (rt.SomB(**QUICK_SOM), ["tuning, step 100 of 100", "Testing"]),
        (rt.Svm(training_samples=40), ["round 4 of 4"]),
        ("enumeration", ["Computing by enumeration"]),
    ],
    ids=lambda value: getattr(value, "name", value if isinstance(value, str) else ""),
)
def test_the_bar_says_what_training_is_doing(method, words, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_REDRAW_S", 0.0)
    rt.assess(mesh(), method, lead_time=1 if method == "tssis" else None, samples=1000, rng=1, progress=True)
    shown = capsys.readouterr().err
    assert [word for word in words if word not in shown] == []


def test_a_progress_function_hears_only_of_samples():
    heard = []
    rt.assess(mesh(), "cross-entropy", samples=20_000, rng=1, progress=lambda done, _: heard.append(done))
    assert heard[0] > 0
    assert heard[-1] == 20_000
    assert (np.diff(heard) > 0).all()
