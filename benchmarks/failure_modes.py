"""The default study on one thread, with its training. Set RELTOOLKIT_CASES to a folder of MATPOWER cases for those."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import reltoolkit as rt

ROOT = Path(__file__).parent.parent
RELEASE = "19f865b"  # whose default was cross-entropy
PATIENCE_S = 600

_STUDY = """
import json, resource, sys, time, warnings
import reltoolkit as rt
warnings.simplefilter("ignore")
source, network, cv, seeds = json.loads(sys.argv[1])
rt.assess(rt.load_system("rbts"), network=network, samples=2000, rng=0, threads=1, progress=False)
for seed in seeds:
    system = rt.load_system(source, outages="typical" if source.endswith(".m") else None)
    started = time.process_time()
    result = rt.assess(system, network=network, cv=cv, rng=seed, threads=1, progress=False)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    print(json.dumps([time.process_time() - started, megabytes, str(result["LOLP"]), str(result["EPNS"])]), flush=True)
"""


def evaluations() -> None:
    print("Evaluations for 1% on LOLP and EPNS: the median and the most of 10 seeds")
    systems = {name: rt.load_system(name) for name in ("rts79", "rts96")}
    systems |= {folder.name: rt.load_system(folder) for folder in sorted((ROOT / "tests" / "cases").iterdir())}
    for name, system in systems.items():
        for load in (1.0, 0.8):
            runs = [rt.assess(system.scaled(load=load), rng=seed, threads=1, progress=False) for seed in range(10)]
            counts = [run.evaluations for run in runs]
            print(f"  {name}, load × {load}: LOLP {runs[0]['LOLP'].value:.1e}; {median(counts):,.0f}, {max(counts):,}")


def against_plain_sampling() -> None:
    system = rt.load_system("rts96")
    plain = rt.assess(system, "monte-carlo", samples=30_000_000, rng=1, threads=1, progress=False)
    ours = rt.assess(system, rng=1, threads=1, progress=False)
    for index in ("LOLP", "EPNS"):
        gain = plain[index].std_error ** 2 * plain.seconds / (ours[index].std_error ** 2 * ours.seconds)
        print(f"RTS-96: {gain:,.0f} times the efficiency of monte-carlo, for {index}", flush=True)


def timed(package: Path, *study: Any) -> list[list[Any]]:
    """The default study by the package in that folder: for each seed that ends in time, its seconds, MB and indices."""
    command = [sys.executable, "-c", _STUDY, json.dumps(study)]
    environment = os.environ | {"PYTHONPATH": str(package)}
    try:
        output = subprocess.run(command, cwd=package, env=environment, capture_output=True, timeout=PATIENCE_S).stdout
    except subprocess.TimeoutExpired as late:
        output = late.stdout or b""
    return [json.loads(line) for line in output.splitlines()]


def against_the_release(release: Path, source: str, network: str, cv: float, seeds: int) -> None:
    print(f"{Path(source).name}, {network}, to {cv:.0%}")
    for label, package in (("today", ROOT), (RELEASE, release)):
        runs = timed(package, source, network, cv, list(range(seeds)))
        if not runs:
            print(f"  {label}: no answer in {PATIENCE_S} s", flush=True)
            continue
        seconds, megabytes, lolp, epns = sorted(runs)[len(runs) // 2]
        print(f"  {label}: {seconds:.2f} s, the median of {len(runs)}; {megabytes} MB; {lolp}, {epns}", flush=True)


def main() -> None:
    evaluations()
    against_plain_sampling()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        against_the_release(Path(folder), "rts96", "dc", 0.01, seeds=9)
        if cases := os.environ.get("RELTOOLKIT_CASES"):
            against_the_release(Path(folder), str(Path(cases, "case_ACTIVSg2000.m").resolve()), "dc", 0.02, seeds=3)
            against_the_release(Path(folder), str(Path(cases, "case118.m").resolve()), "ac", 0.02, seeds=1)
