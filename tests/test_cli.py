import json
import os
import subprocess
import sys

import nbformat
import pandas as pd
import pytest
from click.testing import CliRunner

import reltoolkit as rt
from reltoolkit.cli import main
from reltoolkit.evaluators import NETWORKS
from reltoolkit.methods.catalogue import METHODS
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


def test_help_loads_neither_numba_nor_pandas_and_names_every_method():
    script = (
        "import sys; from reltoolkit.cli import main\n"
        "for words in (['--help'], ['assess', '--help'], ['--version']): main(words, standalone_mode=False)\n"
        "print([*sys.modules.keys() & {'numba', 'pandas', 'numpy'}])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.endswith("[]\n")
    unwrapped = "".join(done.stdout.split())
    assert f"Oneof:{','.join(METHODS)}." in unwrapped
    assert f"Oneof:{','.join(NETWORKS)}." in unwrapped


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_printing_survives_a_legacy_code_page(rbts, tmp_path, encoding):
    rt.export_system(rbts, tmp_path / "電網")
    script = (
        "import sys, reltoolkit as rt, reltoolkit.cli; system = rt.load_system(sys.argv[1])\n"
        "print(system, rt.assess(system, 'cumulants'), rt.assess(system, rt.Enumeration(order=1))['LOLP'])\n"
        "reltoolkit.cli.main(['assess', sys.argv[1], '--method', 'enumeration', '--by-bus'])"
    )
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "電網"], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    printed = done.stdout.decode(encoding)
    assert ">= " in printed or "≥ " in printed
    assert "~ " in printed or "≈ " in printed
    assert r"\u96fb\u7db2: enumeration" in printed


def test_the_file_is_written_even_if_printing_fails_and_the_other_way_round(tmp_path, monkeypatch):
    def broken(*_):
        raise OSError(28, "No space left on device")

    study = ["assess", "rbts", "--method", "exact", "--out", tmp_path / "r.json"]
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", broken)
        done = run(*study)
    assert (done.exit_code, "1.09156" in done.stdout, "No space left" in done.stderr) == (2, True, True)
    monkeypatch.setattr(rt.Result, "__repr__", broken)
    with pytest.raises(OSError, match="No space"):
        run(*study)
    assert rt.load_result(tmp_path / "r.json")["LOLE"].value == pytest.approx(1.09156, abs=1e-5)


def test_lab_warms_up_while_jupyterlab_runs_and_no_longer(tmp_path, monkeypatch):
    started, popen = [], subprocess.Popen

    def recording(command, **options):
        started.append((command[2], popen(command, **options)))
        return started[-1][1]

    monkeypatch.setattr(subprocess, "Popen", recording)
    assert run("lab", tmp_path, "--version").exit_code == 0
    assert [module for module, _ in started] == ["reltoolkit.teaching.warm_up", "jupyterlab"]
    assert started[0][1].poll() is not None


def test_lab_never_overwrites_a_students_work(tmp_path):
    assert run("lab", tmp_path / "course", "--copy-only").exit_code == 0
    first, second, *_ = sorted((tmp_path / "course").iterdir())
    first.write_text("my work")
    second.unlink()
    assert "copied 1 " in run("lab", tmp_path / "course", "--copy-only").stdout
    assert first.read_text() == "my work"
    assert len(list((tmp_path / "course").glob("*.ipynb"))) == len(chapters())


def test_lab_names_the_newer_editions_and_keeps_the_students_work_when_it_gets_them(tmp_path):
    first, second = (tmp_path / chapter.name for chapter in chapters()[:2])
    for round_number, earlier in enumerate(["earlier", "earlier-2"]):
        nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(f"work = {round_number}")]), second)
        work = second.read_bytes()
        said = run("lab", tmp_path, "--copy-only").stdout
        assert "These chapters have newer editions: 01." in said
        assert "--update" in said
        assert second.read_bytes() == work

        first.write_text(first.read_text(encoding="utf-8").replace("Start here", "My notes"), encoding="utf-8")
        assert str(tmp_path / earlier) in run("lab", tmp_path, "--copy-only", "--update").stdout
        assert (tmp_path / earlier / second.name).read_bytes() == work
        assert "My notes" in first.read_text(encoding="utf-8")
        assert "capacity" in second.read_text(encoding="utf-8")
        assert "newer editions" not in run("lab", tmp_path, "--copy-only").stdout


@pytest.mark.parametrize("solutions", [False, True])
def test_only_the_instructor_gets_the_solutions(tmp_path, solutions):
    run("lab", tmp_path, "--copy-only", *["--solutions"] * solutions)
    path = next(tmp_path.glob("01*"))
    nbformat.validate(nbformat.read(path, as_version=4))
    for secret in ("BEGIN SOLUTION", "Correct.", "2653 MW", "load-carrying capability"):
        assert (secret in path.read_text(encoding="utf-8")) == solutions


def test_target_gives_what_python_gives(rbts):
    options = "--index EENS --target 4 --by load --method monte-carlo --samples 2e5 --seed 3 --load-uncertainty 0.04"
    done = run("target", "rbts", *options.split(), "--curve", "--json")
    system = rbts.with_load_uncertainty(0.04)
    answer = rt.meet_target(system, "EENS", 4, "load", method="monte-carlo", samples=200_000, rng=3)
    printed = json.loads(done.stdout)
    assert (printed["value"], printed["lower"], printed["upper"]) == (answer.value, *answer.confidence_interval())
    assert printed["reserve_margin"] == answer.reserve_margin
    assert [row["EENS"] for row in printed["curve"]] == pytest.approx(answer.curve["EENS"].tolist())
    assert "branches are left out" in done.stderr
    assert rt.meet_target(rbts).summary() in run("target", "rbts").stdout


def test_credit_gives_what_python_gives(rbts):
    words = ["credit", "rbts", "G1", "G3", "--kind", "efc", "--marginal", 5, "--portfolio"]
    credit = rt.capacity_credit(rbts, ["G1", "G3"], "efc", marginal_mw=5, portfolio=True)
    printed = json.loads(run(*words, "--json").stdout)
    assert (printed["value"], printed["interaction"]) == (credit.value, credit.interaction.value)
    assert [row["last_in"] for row in printed["by_resource"]] == pytest.approx(credit.by_resource["last_in"].tolist())
    assert credit.summary() in run(*words).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("target rbts --index EENS", "needs a --target"),
        ("target rbts --index LOLD", "ratio"),
        ("target rbts --load-uncertainty 4", "--load-uncertainty must be"),
        ("target rbts --dispatch best", "dispatch: 'best'"),
        ("credit rbts G1 --dispatch best", "dispatch: 'best'"),
        ("assess rbts --dispatch best", "dispatch: 'best'"),
        ("credit rbts L1", "units or stores"),
        ("credit rbts", "RESOURCE"),
    ],
)
def test_bad_planning_questions(arguments, message):
    done = run(*arguments.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_weather_years_make_the_indices_yearly(tmp_path):
    (tmp_path / "units.csv").write_text("name,capacity_mw,forced_outage_rate\nA,100,0.1\n")
    hours = pd.date_range("2021", periods=2 * 8760, freq="h", name="time")
    pd.Series([80] * 8760 + [120] * 8760, hours, name="load_mw").to_csv(tmp_path / "load.csv")
    lole = json.loads(run("assess", tmp_path, "--weather-years", "--json").stdout)["indices"]["LOLE"]
    assert (lole["value"], lole["unit"]) == (pytest.approx(8760 * (0.1 + 1) / 2), "h/8760 h")
    assert json.loads(run("target", tmp_path, "--weather-years", "--target", 900, "--json").stdout)["value"] == 20
