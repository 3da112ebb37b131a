import json
import signal
import subprocess
import sys

import nbformat
import pytest
from click.testing import CliRunner

import reltoolkit as rt
from reltoolkit.cli import main
from reltoolkit.teaching.course import chapters


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def test_the_shell_gives_what_python_gives(rts79, tmp_path):
    options = (
        "--method monte-carlo --network dc --load peak --load-scale 1.02 --rating-scale 0.8 --samples 1e5 --seed 3"
    )
    done = run("assess", "rts79", *options.split(), "--threads", 2, "--json", "--out", tmp_path / "r.json")
    result = rt.assess(rts79.scaled(load=1.02, ratings=0.8), "monte-carlo", load="peak", samples=100_000, rng=3)
    assert json.loads(done.stdout)["indices"] == json.loads(result.to_json())["indices"]
    assert json.loads((tmp_path / "r.json").read_text())["indices"]["LOLP"]["value"] == result["LOLP"].value


def test_text_output():
    done = run("assess", "rbts", "--method", "exact", "--by-bus")
    assert done.exit_code == 0
    assert "1.09156" in done.stdout
    assert "EENS_std_error" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nowhere", "'nowhere' is unknown"),
        ("rbts --method magic", "method: 'magic'"),
        ("rbts --method exact --network dc", "'enumeration'"),
        ("rbts --cv -1", "cv must be"),
        ("rbts --samples many", "--samples"),
        ("rbts --load-scale nan", "--load-scale"),
        ("rbts --out no/such/folder.json", "no folder"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(arguments, message):
    done = run("assess", *arguments.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_real_ctrl_c_prints_what_was_gathered():
    script = (
        "import signal, reltoolkit.cli, reltoolkit.running.progress as p; signal.signal(2, signal.default_int_handler);"
        "p.Progress.update = lambda self, done: done > 1e6 and print(file=__import__('sys').stderr, flush=True);"
        "reltoolkit.cli.main('assess rbts --method monte-carlo --samples 1e12 --json'.split())"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate(timeout=60)[0])
    assert printed["converged"] is False
    assert printed["samples"] > 1e6


def test_lab_never_overwrites_a_students_work(tmp_path):
    assert run("lab", tmp_path / "course", "--copy-only").exit_code == 0
    first, second, *_ = sorted((tmp_path / "course").iterdir())
    first.write_text("my work")
    second.unlink()
    assert "copied 1 " in run("lab", tmp_path / "course", "--copy-only").stdout
    assert first.read_text() == "my work"
    assert len(list((tmp_path / "course").glob("*.ipynb"))) == len(chapters())


@pytest.mark.parametrize("solutions", [False, True])
def test_only_the_instructor_gets_the_solutions(tmp_path, solutions):
    run("lab", tmp_path, "--copy-only", *["--solutions"] * solutions)
    path = next(tmp_path.glob("01*"))
    nbformat.validate(nbformat.read(path, as_version=4))
    for secret in ("BEGIN SOLUTION", "Correct.", "2653 MW", "load-carrying capability"):
        assert (secret in path.read_text(encoding="utf-8")) == solutions
