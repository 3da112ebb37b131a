"""Ctrl-C, as a real signal to a real process: from Python, from the shell, and from Jupyter's stop button."""

import json
import signal
import subprocess
import sys
import threading
import time
import traceback
from contextlib import contextmanager

import numpy as np
import pytest
from jupyter_client.manager import start_new_kernel

import reltoolkit as rt
from reltoolkit.interrupts import MESSAGE, Watch, watched
from reltoolkit.teaching import check, race

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")

# A runner may have started us with SIGINT ignored, and a child would inherit that.
PRELUDE = """
import json, signal, sys, time
import numpy as np
import pandas as pd
import reltoolkit as rt
from reltoolkit.interrupts import Watch, watched
signal.signal(signal.SIGINT, signal.default_int_handler)
rts79 = rt.load_system("rts79")

def say(*what):
    print(json.dumps(what), flush=True)

def once_sampling():
    said = []
    return lambda done, expected: said or said.append(say("sampling"))
"""
MOMENTS_S = [0.0, 0.001, 0.004, 0.013, 0.03, 0.07, 0.11, 0.2]


@contextmanager
def child(script, *arguments):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, *map(str, arguments)], text=True, **pipes) as process:
        watchdog = threading.Timer(300, process.kill)  # A process that never stops must fail the test, not hang it.
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def hear(process):
    line = process.stdout.readline()
    assert line, process.stderr.read()
    return json.loads(line)


@pytest.mark.parametrize("threads", [1, 2])
def test_every_interrupt_gives_the_samples_gathered_until_then(threads):
    script = """
for line in sys.stdin:
    method, options = json.loads(line)
    result = rt.assess(rts79, method, samples=1e12, rng=1, progress=once_sampling(), **options)
    whole = rt.assess(rts79, method, samples=result.samples, rng=1, **options)
    say(result.converged, result.notes[0], result.indices == whole.indices, result.by_bus.equals(whole.by_bus))
"""
    studies = [
        ("monte-carlo", {"load": "peak"}),
        ("monte-carlo", {"load": "peak", "store": False}),
        ("sequential", {"network": "copperplate"}),
        ("cross-entropy", {}),
        ("tssis", {"lead_time": 1}),
    ]
    with child(PRELUDE + script) as process:
        for method, options in studies:
            for moment in MOMENTS_S:
                print(json.dumps([method, options | {"threads": threads}]), file=process.stdin, flush=True)
                assert hear(process) == ["sampling"]
                time.sleep(moment)
                process.send_signal(signal.SIGINT)
                converged, note, same_indices, same_buses = hear(process)
                assert (converged, same_indices, same_buses) == (False, True, True), (method, moment)
                assert "interrupted" in note


LONG_WORK = {
    "cross-entropy": "rt.assess(rts79, rt.CrossEntropy(training_samples=2e5), network='ac', store=False)",
    "tssis": "rt.assess(rts79, rt.Tssis(n1=5e6), lead_time=24)",
    "pruning": "rt.assess(rts79, rt.IsspGa(generations=20_000))",
    "som": "rt.assess(rts79, rt.SomB(steps=(1e7, 1e7)))",
    "enumeration": "rt.assess(rts79, rt.Enumeration(order=4), network='ac')",
    "exact": "rt.assess(fleet, 'exact')",
    "credit": "rt.capacity_credit(rts79, 'G1', method='sequential', samples=1e8)",
    "evaluator": "rt.assess(rts79, 'cross-entropy', network=Sleepy())",
}


def test_training_and_analytic_methods_stop_soon():
    """The gaps between checkpoints are in processor time, so that a busy machine does not lengthen them."""
    script = """
mw = np.random.default_rng(0).uniform(20, 300, 2500).round(2)
units = pd.DataFrame({"name": [f"G{k}" for k in range(len(mw))], "capacity_mw": mw, "forced_outage_rate": 0.05})
fleet = rt.System(units, load=[0.9 * mw.sum()])

class Sleepy:
    def curtailment(self, states):
        if len(states) > 1:
            say("working")
            time.sleep(1000)
        return np.zeros(len(states))

for line in sys.stdin:
    watch, times = Watch(), [time.thread_time()]

    def at_a_checkpoint():
        times.append(time.thread_time())
        if times[-2] < times[0] + 1 <= times[-1]:
            say("working")

    watch.show = at_a_checkpoint
    try:
        with watched(watch):
            eval(line)
        say("finished")
    except KeyboardInterrupt as error:
        say(str(error), np.diff([*times, time.thread_time()]).max())
"""
    with child(PRELUDE + script) as process:
        for name, work in LONG_WORK.items():
            print(work, file=process.stdin, flush=True)
            assert hear(process) == ["working"], name
            process.send_signal(signal.SIGINT)
            message, longest_gap = hear(process)
            assert message == MESSAGE, name
            assert longest_gap < 2, name


SHELL = """
import signal, sys
from reltoolkit.cli import main
from reltoolkit.running.progress import Progress
signal.signal(signal.SIGINT, signal.default_int_handler)
said, usual = [], getattr(Progress, sys.argv[1])

def announced(*arguments):
    said or said.append(print("now", file=sys.stderr, flush=True))
    return usual(*arguments)

setattr(Progress, sys.argv[1], announced)
main(sys.argv[2:])
"""


@pytest.mark.parametrize("threads", [1, 2])
def test_the_shell_saves_and_prints_what_was_gathered_however_often_ctrl_c_comes(threads, tmp_path):
    study = f"assess rbts --method monte-carlo --samples 1e12 --json --threads {threads} --out".split()
    with child(SHELL, "update", *study, tmp_path / "partial.json") as process:
        while process.stderr.readline() not in ("now\n", ""):
            pass
        time.sleep(0.1)
        for _ in range(3):
            process.send_signal(signal.SIGINT)
        printed, complaints = process.communicate()
    saved = rt.load_result(tmp_path / "partial.json")
    assert json.loads(printed)["indices"]["LOLP"]["value"] == saved["LOLP"].value
    assert not saved.converged
    assert "Traceback" not in complaints


def test_the_shell_stops_in_one_line_before_there_is_a_result():
    with child(SHELL, "__enter__", "assess", "rts79", "--method", "enumeration", "--network", "ac-pypower") as process:
        assert process.stderr.readline() == "now\n"
        time.sleep(2)
        process.send_signal(signal.SIGINT)
        assert process.communicate() == ("", MESSAGE + "\n")
    assert process.returncode == 130


def test_pypower_stops_in_the_middle_of_a_state_on_another_thread(rts79):
    watch, outcome = Watch(), []

    def study():
        try:
            with watched(watch):
                outcome.append(rt.evaluate(rts79, ["G22", "G23"], network="ac-pypower"))
        except KeyboardInterrupt as interrupt:
            outcome.append(interrupt.__context__.__traceback__)

    def is_in_pypower():
        frame = sys._current_frames().get(thread.ident)
        return frame is not None and any(entry.name == "pips" for entry in traceback.extract_stack(frame))

    thread = threading.Thread(target=study)
    thread.start()
    while thread.is_alive() and not is_in_pypower():
        time.sleep(0.001)
    watch.stop()
    thread.join()
    assert "pips" in [entry.name for entry in traceback.extract_tb(outcome[0])]


def test_a_script_stops_in_one_line_even_while_it_compiles(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("RELTOOLKIT_QUIET", "0")
    with child(PRELUDE + "rt.assess(rts79, 'cross-entropy'); say('finished')") as process:
        assert "compiling" in process.stderr.readline()
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        assert process.communicate() == ("", MESSAGE + "\n")
    assert process.returncode == -signal.SIGINT


@pytest.mark.parametrize("moment", [0.02, 0.15, 0.3])
def test_ctrl_c_during_the_first_import_leaves_a_working_process(moment):
    script = """
import signal, time, reltoolkit as rt
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    print("importing", flush=True)
    rt.assess
    time.sleep(100)
except KeyboardInterrupt:
    print(round(rt.assess(rt.load_system("rbts"), "exact")["LOLE"].value, 4))
"""
    with child(script) as process:
        process.stdout.readline()
        time.sleep(moment)
        process.send_signal(signal.SIGINT)
        assert process.communicate() == ("1.0916\n", "")


def test_workers_that_a_stopped_study_forked_serve_the_next_one():
    script = """
import multiprocessing, os
from concurrent.futures import ProcessPoolExecutor
with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool, watched() as watch:
    watch.stop()
    watch.answered = True
    pool.submit(os.getpid).result()  # The worker is forked here.
    watch.stop_at = float("inf")
    say(rt.assess(rts79, "monte-carlo", load="peak", samples=20_000, executor=pool).samples)
"""
    with child(PRELUDE + script) as process:
        assert process.communicate() == ("[20000]\n", "")


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_jupyters_stop_button():
    manager, client = start_new_kernel()

    def stopped(code):
        """What a cell shows, if the button is pressed when it first prints."""
        shown = []

        def receive(message):
            if message["msg_type"] in ("stream", "error"):
                if not shown:
                    time.sleep(0.2)
                    manager.interrupt_kernel()
                shown.append(message["content"])

        client.execute_interactive(code, output_hook=receive, timeout=300)
        return shown[1:]

    try:
        client.execute_interactive(PRELUDE, timeout=120)
        for threads in (1, 2, 1, 2):
            study = f"rt.assess(rts79, 'monte-carlo', samples=1e12, threads={threads}, progress=once_sampling())"
            assert "interrupted" in stopped(f"print({study}.notes[0])")[0]["text"]
        (error,) = stopped(f"rt.assess; say('now'); {LONG_WORK['som']}")
        assert (error["ename"], error["traceback"]) == ("KeyboardInterrupt", [MESSAGE])
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


class Pressing:
    """A copper plate that presses Ctrl-C at one of its calls."""

    def __init__(self, at_call):
        self.calls_left = at_call

    def curtailment(self, states):
        self.calls_left -= 1
        if not self.calls_left:
            signal.raise_signal(signal.SIGINT)
        return np.maximum(states.bus_load_mw.sum(axis=1) - states.bus_capacity_mw.sum(axis=1), 0)


@pytest.fixture
def ctrl_c():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler


@pytest.mark.usefixtures("ctrl_c")
def test_an_interrupted_search_is_still_a_lower_bound(rts79):
    result = rt.assess(rts79, "search-ga", network=Pressing(at_call=30), load="peak", rng=1)
    exact = rt.assess(rts79, "exact", load="peak")["EPNS"].value
    assert (result.converged, result.notes[0]) == (False, "The search was interrupted.")
    assert 0 < result["EPNS"].value < exact


@pytest.mark.usefixtures("ctrl_c")
def test_compare_and_race_keep_what_they_have(rbts):
    methods = ["monte-carlo", "importance", "dagger"]
    table = rt.compare(rbts, methods, network=Pressing(at_call=10), load="peak", samples=1e9, rng=1, store=False)
    assert table["kind"].tolist() == ["sampled", "not run", "not run"]
    assert not table["converged"].any()
    table = race(rbts, methods, network=Pressing(at_call=5), load="peak", cv=1e-5, seconds=100, store=False)
    assert (list(table.index), list(table.attrs["refused"])) == (methods[:1], methods[1:])


@pytest.mark.usefixtures("ctrl_c")
def test_an_evaluator_that_swallows_ctrl_c_cannot_spoil_the_result(rbts):
    class Careless(Pressing):
        def curtailment(self, states):
            try:
                return super().curtailment(states)
            except KeyboardInterrupt:
                return np.full(len(states), 1000.0)

    options = {"load": "peak", "rng": 1, "store": False}
    result = rt.assess(rbts, "monte-carlo", network=Careless(at_call=9), samples=1e9, **options)
    whole = rt.assess(rbts, "monte-carlo", network="copperplate", samples=result.samples, **options)
    assert result["EPNS"].value == pytest.approx(whole["EPNS"].value)


def test_a_programs_own_handler_still_decides(rbts):
    heard = []
    usual = signal.signal(signal.SIGINT, lambda *_: heard.append("Ctrl-C"))
    try:
        result = rt.assess(rbts, "monte-carlo", network=Pressing(at_call=2), load="peak", samples=20_000, rng=1)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (heard, result.samples, result.converged) == (["Ctrl-C"], 20_000, True)


def test_a_check_that_is_stopped_gives_no_verdict(capsys):
    watch = Watch()
    watch.stop()
    with pytest.raises(KeyboardInterrupt), watched(watch):
        check("1.1", 1.0)
    assert capsys.readouterr().out == ""
