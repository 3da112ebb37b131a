import json
import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from click.testing import CliRunner
from distributed import Client, LocalCluster
from judges import mesh

import reltoolkit as rt
from reltoolkit.cli import main


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
        yield client


def same(first, second):
    return (first.indices, first.samples) == (second.indices, second.samples) and first.by_bus.equals(second.by_bus)


@pytest.mark.parametrize("method", ["monte-carlo", "sequential", "cross-entropy", "issp-eda", "svm"])
def test_dask_gives_the_local_result(client, method):
    options = {"cv": 0.01, "rng": 5}
    assert same(rt.assess(mesh(), method, executor=client, **options), rt.assess(mesh(), method, **options))


class Killing:
    """Kills a worker that has work in hand."""

    def __init__(self, client):
        self.client, self.submitted, self.victim = client, 0, next(iter(client.run(os.getpid).values()))

    def submit(self, *job):
        self.submitted += 1
        if self.submitted == 12:
            os.kill(self.victim, signal.SIGKILL)
        return self.client.submit(*job)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_worker_changes_nothing(client, rts79):
    executor, options = Killing(client), {"load": "peak", "samples": 5e6, "rng": 5}
    remote = rt.assess(rts79, "monte-carlo", executor=executor, **options)
    assert executor.submitted > 12
    assert executor.victim not in client.run(os.getpid).values()
    assert same(remote, rt.assess(rts79, "monte-carlo", **options))


class Weighing:
    """Adds up the bytes that are handed to an executor."""

    def __init__(self, executor):
        self.executor, self.sizes = executor, []

    def __getattr__(self, name):
        return getattr(self.executor, name)

    def submit(self, function, *arguments, **keywords):
        self.sizes.append(sum(len(argument) for argument in arguments if isinstance(argument, bytes)))
        return self.executor.submit(function, *arguments, **keywords)


def test_the_study_is_not_sent_with_every_batch(client, rbts):
    options = {"samples": 2e6, "rng": 5, "threads": 1}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        # The pool's second worker lacks the study, and may be given several parcels before it gets it.
        for executor, most_copies in ((Weighing(client), 1), (Weighing(pool), 8)):
            remote = rt.assess(rbts, "monte-carlo", executor=executor, **options)
            assert same(remote, rt.assess(rbts, "monte-carlo", **options))
            assert len(executor.sizes) > 20
            assert 1 <= sum(size > 0 for size in executor.sizes) <= most_copies


def test_a_scheduler_from_the_shell(client):
    study = ["assess", "rbts", "--method", "monte-carlo", "--samples", "1e5", "--seed", "3", "--load", "peak", "--json"]
    local, remote = (CliRunner().invoke(main, study + x) for x in ([], ["--scheduler", client.scheduler.address]))
    assert json.loads(remote.stdout)["indices"] == json.loads(local.stdout)["indices"]


def test_the_standard_executors():
    options = {"samples": 200_000, "rng": 5}
    for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))):
        with pool:
            remote = rt.assess(mesh(), "monte-carlo", executor=pool, **options)
        assert same(remote, rt.assess(mesh(), "monte-carlo", **options))
    with pytest.raises(rt.InputError, match="executor"):
        rt.assess(mesh(), "monte-carlo", executor="cluster")
