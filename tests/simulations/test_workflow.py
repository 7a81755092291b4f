"""The Snakefile and `missom-bench`, run as a user runs them."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import psutil

from simulations import load_run
from simulations._locations import WORKFLOW

STALLING = """
import ctypes, os
import numpy as np

class Stalling:
    def fit_transform(self, X):
        if os.path.exists("stall"):
            open("stalled", "w").close()
            ctypes.PyDLL(None).sleep(600)  # Holds the GIL, as R does.
        return np.nan_to_num(X) + np.isnan(X) * np.random.random()
"""
VERSION = """
import numpy as np

class Mine:
    def fit_transform(self, X):
        return np.nan_to_num(X, nan={fill})
"""


def snakemake(bench, *options, status=0):
    command = [sys.executable, "-m", "snakemake", "-s", WORKFLOW / "Snakefile", *options]
    command += ["--configfile", bench.config]
    done = subprocess.run(command, cwd=bench.folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == status, done.stderr
    return done.stdout + done.stderr


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_users_config_is_the_whole_study_on_any_number_of_cores(bench):
    hostile = "=<b>a/b {c} $x_1$ & 'é'"
    bench.write(
        "broken.py", "class Broken:\n    def fit_transform(self, X):\n        raise KeyError(7)"
    )
    methods = {
        hostile: {"use": "missom"},
        "forest": {"use": "missforest", "params": {"n_trees": 5}},
    }
    methods["broken"] = {"use": "broken.py:Broken"}
    bench.configure(name="one", methods=methods)
    output = snakemake(bench, "--cores", "1")
    assert "broken: 2 failed, first with: KeyError: 7" in "\n".join(output.splitlines()[-6:])
    assert "forest on wine, replicates 0 to 1: done" in output
    one = bench.folder / "results" / "one"
    scores = load_run(one).scores
    assert set(scores["method"]) == set(methods) and set(scores["dataset"]) == {"wine"}
    assert len(list(one.glob("figures/*_error.p[dn][fg]"))) == 12
    assert len(list(one.glob("tables/table1.*"))) == 3
    assert "&lt;b&gt;a/b" in (one / "report.html").read_text(encoding="utf-8")
    again = snakemake(bench, "--cores", "1")
    assert "Nothing to be done" in again and "broken: 2 failed" in again
    page = (one / "report.html").read_bytes()
    report = ("run", bench.config, "--out", one, "--report")
    assert "would replace" in bench.command(*report, one / "report.html", status=2)
    assert (one / "report.html").read_bytes() == page
    replayed = bench.command("replay", one, "--method", "broken", status=1)
    assert 'broken.py", line 3, in fit_transform' in replayed

    more = ["name=eight", "block_size=1", "map={epochs: 5}"]
    snakemake(bench, "--cores", "8", "--until", "collect", "--config", *more)
    bench.assert_same(scores, load_run(bench.folder / "results" / "eight").scores)

    # Going back to a config that ran before must not pass for "nothing to be done".
    for listed in ({"forest": methods["forest"]}, methods):
        bench.configure(name="one", methods=listed)
        assert "Rule: fits" not in snakemake(bench, "--cores", "2", "--until", "collect")
        assert set(load_run(one).scores["method"]) == set(listed)


def test_a_typo_stops_before_any_job_with_one_line(bench):
    bench.configure(methods={"m": {"use": "misssom"}})
    line = "Error: methods.m.use: unknown method 'misssom'; did you mean 'missom'?"
    output = snakemake(bench, "--cores", "1", status=1)
    assert line in output.splitlines() and "Traceback" not in output
    assert not (bench.folder / "results").exists()


def test_censoring_a_fixed_table_is_said_to_repeat_itself(bench, capsys):
    datasets = {"all": {"sklearn": "iris"}, "some": {"sklearn": "iris", "rows": 50}}
    bench.plan(datasets=datasets, missingness={"mechanisms": ["censored"]})
    [notice] = capsys.readouterr().err.splitlines()
    assert notice.startswith("datasets.all: Censoring hides the same cells")


def test_a_killed_run_resumes_to_the_same_scores(bench):
    bench.write("stalling.py", STALLING)
    study = {"methods": {"mean": {"use": "mean"}, "slow": {"use": "stalling.py:Stalling"}}}
    expected = bench.scores(**study)
    bench.write("stall", "")
    run = ("run", bench.config, "--out", "killed", "--cores", 2, "--until", "scores")
    process = bench.start(*run)
    try:
        while not (bench.folder / "stalled").exists():
            assert process.poll() is None, process.stdout.read()
            time.sleep(0.1)
        assert "another run is writing" in bench.command(*run, status=1)
        descendants = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        deadline = time.monotonic() + 60
        while any(map(alive, descendants)):
            assert time.monotonic() < deadline, "a job or its worker outlived the run"
            time.sleep(0.1)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    assert not (bench.folder / "killed" / "scores.csv").exists()
    assert not list((bench.folder / "killed").rglob("slow/*/*.npz"))
    (bench.folder / "stall").unlink()
    bench.command(*run)
    assert not list((bench.folder / "killed").rglob("*.part"))
    bench.assert_same(load_run(bench.folder / "killed").scores, expected)


def test_compare_catches_a_version_made_worse_and_refuses_other_data(bench):
    study = {"replicates": 8, "methods": {"mine": {"use": "mine.py:Mine"}}}
    for name, fill, seed in (("old", 0, 0), ("worse", -1, 0), ("reseeded", 0, 1)):
        bench.write("mine.py", VERSION.format(fill=fill))
        bench.out = bench.folder / name
        bench.scores(**study, seed=seed)
    assert "worse" in bench.command("compare", "old", "worse", "--fail-on-regression", status=1)
    assert "same" in bench.command("compare", "old", "old", "--fail-on-regression")
    bench.command("compare", "old", "worse")
    assert "mask" in bench.command("compare", "old", "reseeded", status=2)


def test_init_and_run_overwrite_nothing_of_the_users(bench):
    bench.command("init")
    assert "exists already" in bench.command("init", status=2)
    assert "fits" in bench.command("run", "study.yaml", "--dry-run")
    bench.write("figures/mine.png", "precious")
    assert "would replace figures" in bench.command("run", "study.yaml", "--out", ".", status=2)
    assert (bench.folder / "figures" / "mine.png").read_text() == "precious"


def test_publish_copies_finished_results_and_replaces_only_results(bench):
    bench.scores()
    assert "finish the run" in bench.command("publish", "out", "kept", status=2)
    for name in ("report.html", "figures/a.png", "figures/a.pdf", "tables/a.md"):
        bench.write(f"out/{name}", "")
    provenance = json.loads((bench.out / "provenance.json").read_text())
    bench.write("out/provenance.json", json.dumps(provenance | {"dirty": True}))
    assert "not committed" in bench.command("publish", "out", "kept", status=2)
    bench.write("out/provenance.json", json.dumps(provenance | {"dirty": False}))
    bench.command("publish", "out", "kept")
    bench.assert_same(load_run(bench.folder / "kept").scores, load_run(bench.out).scores)
    assert not (bench.folder / "kept" / "work").exists()
    assert [path.name for path in bench.folder.glob("kept/figures/*")] == ["a.png"]
    assert "holds more than" in bench.command("publish", "kept", "out", status=2)
