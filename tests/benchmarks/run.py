"""Time whole runs of geopipe on synthetic networks, and check them against the true coordinates.

python -m tests.benchmarks.run CASE:POINTS ... [--phases] [--estimate]

With gama-local on PATH, `mixed` cases of up to 3,000 points are run through it too.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import polars as pl

import geopipe
from tests.quality.jobs import control_survey
from tests.synthetic import synthetic

BY_CONDITIONS = {"network": {"method": "conditions"}, "height": {"method": "conditions"}}
# The kind of survey, its layout, and how its project is written.
CASES = {
    "mixed": ("mixed", {}, {}),
    "triangulation": ("triangulation", {}, {}),
    "trilateration": ("trilateration", {}, {}),
    "levelling": ("levelling", {}, {}),
    "blank": ("mixed", {}, {"approximations": False}),
    "free": ("mixed", {"control": 0}, {}),
    "corridor": ("mixed", {"width": 4}, {}),
    "side-shots": ("mixed", {"side_shots": 0.9}, {}),
    "base": ("vectors", {}, {"network": {"dimension": 3}}),
    "mixed-conditions": ("mixed", {}, BY_CONDITIONS),
    "triangulation-conditions": ("triangulation", {}, BY_CONDITIONS),
    "trilateration-conditions": ("trilateration", {}, BY_CONDITIONS),
    "levelling-conditions": ("levelling", {}, BY_CONDITIONS),
}
# Control surveys as they are measured: how each is made, and its number of wrong distances.
_IN_SPACE = {"set_ups": 1, "gnss": True}
SURVEYS = {
    "survey": ({}, 0, {}),
    "survey-gnss": ({"gnss": True}, 0, {}),
    "survey-set-ups": (_IN_SPACE, 0, {}),
    "survey-findings": (_IN_SPACE, 200, {}),
    "survey-snooping": (_IN_SPACE, 200, {"statistics": {"blunders": "snooping"}}),
}
_MOST_FOR_GAMA = 3000


def timed(command):
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stderr}")
    return time.perf_counter() - start


def scatter(network, points):
    """The root mean square of the true errors over their reported sigmas: near 1 if all is well."""
    axes = [2] if network.levelling else [0, 1]
    names = [("east", "north", "height")[axis] for axis in axes]
    errors = points.select(names).to_numpy() - network.truth[:, axes]
    if not network.fixed.any():  # take out the shift and rotation of the free datum
        arms = network.truth[:, 1::-1] - network.truth[:, 1::-1].mean(axis=0)
        turn = arms * (1, -1)
        errors -= errors.mean(axis=0) + turn * np.sum(errors * turn) / np.sum(turn**2)
    sigmas = points.select(f"sigma_{name}" for name in names).to_numpy() / 1000
    return float(np.sqrt(np.mean((errors[~network.fixed] / sigmas[~network.fixed]) ** 2)))


def against_gama(network, folder, points):
    xml = folder / "gama.xml"
    options = ["--algorithm", "envelope", "--cov-band", "0", "--xml", xml]
    seconds = timed(["gama-local", network.write_gama(folder / "network.gkf"), *options])
    adjusted = xml.read_text().split("<adjusted>")[1].split("</adjusted>")[0]
    found = re.findall(r"<id>P(\d+)</id>\s*<x>(.*?)</x>\s*<y>(.*?)</y>", adjusted)
    number, *theirs = np.array(found, float).T
    ours = points.select("north", "east").to_numpy()[number.astype(int)]
    return seconds, np.abs(ours - np.transpose(theirs)).max()


def written(name, count, folder):
    """Write the case's project, and return what is true of it."""
    if name in SURVEYS:
        options, blunders, settings = SURVEYS[name]
        job = control_survey(1, count, **options)
        distances = job.tables["slope_distance"]
        wrong = np.random.default_rng(1).choice(len(distances), blunders, replace=False)
        for row in wrong:
            distances[row]["value"] += 0.05
        job.write(folder, **settings)
        fixed = np.arange(count) < len(job.control)
        return SimpleNamespace(truth=job.truth, fixed=fixed, levelling=False, wrong=wrong)
    kind, layout, options = CASES[name]
    shots = int(count * layout.get("side_shots", 0))
    network = synthetic(kind, count - shots, **layout | {"side_shots": shots})
    network.write(folder, **options)
    return network


def benchmark(name, count, folder, phases, estimate):
    network = written(name, count, folder)
    record = folder / "record.json"
    seconds = timed([sys.executable, Path(__file__).with_name("timed.py"), record, "run", folder])
    measured = json.loads(record.read_text())
    summary = json.loads((folder / "results" / "summary.json").read_text())
    points = pl.read_csv(folder / "results" / "points.csv", infer_schema_length=None)
    total, ratio = summary["total"], scatter(network, points)
    methods = "+".join(stage["method"] for stage in summary["stages"].values())
    print(
        f"{name:25} {count:8,} points {seconds:7.2f} s {measured['peak'] / 1e9:5.2f} GB"
        f"  sigma0 {total['sigma0']:.4f}  errors/sigmas {ratio:.2f}  {methods}"
        f"  report {(folder / 'results' / 'report.html').stat().st_size / 1e6:.1f} MB",
        flush=True,
    )
    if estimate:
        planned = geopipe.plan(folder).summary["estimate"]
        print(f"    estimated {planned['seconds']:g} s, {planned['megabytes'] / 1e3:.2f} GB")
    for phase, spent in measured["phases"].items() if phases else ():
        print(f"    {phase:45} {spent:7.2f} s")
    if name == "mixed" and count <= _MOST_FOR_GAMA and shutil.which("gama-local"):
        theirs, gap = against_gama(network, folder, points)
        print(
            f"    gama-local {theirs:.2f} s, {theirs / seconds:.1f} times as long;"
            f" coordinates differ by {1000 * gap:.4f} mm at most"
        )
    if len(wrong := getattr(network, "wrong", ())):
        named = set(pl.read_csv(folder / "results" / "findings.csv")["subject"])
        planted = {f"slope_distance.csv:{row + 2}" for row in wrong}
        return planted <= named and len(named - planted) <= 1  # chance may add one
    # Errors of neighbours are alike, so their scatter is known far less well than sigma0.
    return abs(total["sigma0"] - 1) < 4 / np.sqrt(2 * total["redundancy"]) and 0.4 < ratio < 2


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="+", metavar="CASE:POINTS", help=", ".join(SURVEYS | CASES))
    parser.add_argument("--phases", action="store_true", help="show the time of each phase")
    parser.add_argument("--estimate", action="store_true", help="show what `geopipe plan` expects")
    options = parser.parse_args()
    wrong = []
    for case in options.cases:
        name, _, count = case.partition(":")
        with tempfile.TemporaryDirectory() as folder:
            shown = options.phases, options.estimate
            if not benchmark(name, int(count or 10_000), Path(folder), *shown):
                wrong.append(case)
    return f"The results do not fit the truth: {', '.join(wrong)}" if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
