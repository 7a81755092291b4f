"""Never stale, never twice: what each kind of edit recomputes."""

import shutil
import subprocess
import sys

import pytest

from simulations._locations import PACKAGES
from simulations._workflow.sources import Sources

COUNTING = """
import numpy as np
from helper import FILL

class Counting:
    def __init__(self, unused=0):
        pass
    def fit_transform(self, X):
        with open("calls", "a") as file:
            file.write("x")
        return np.nan_to_num(X, nan=FILL)
"""
METHODS = {"mean": {"use": "mean"}, "mine": {"use": "mine.py:Counting", "depends": ["weights.txt"]}}
DATASETS = {"iris": {"sklearn": "iris"}, "file": {"file": "table.csv"}}
TABLE = "a,b\n" + "".join(f"{i % 7}.5,{i % 5}.25\n" for i in range(30))
EVERYTHING = {(dataset, method) for dataset in DATASETS for method in METHODS}
MINE = {("iris", "mine"), ("file", "mine")}


@pytest.fixture(autouse=True)
def users_files(bench):
    bench.write("mine.py", COUNTING)
    bench.write("helper.py", "FILL = 0")
    bench.write("weights.txt", "1")
    bench.write("table.csv", TABLE)


@pytest.mark.parametrize(
    ("files", "keys", "stale"),
    [
        ({"mine.py": COUNTING.replace("nan=FILL", "nan=-FILL")}, {}, MINE),
        ({"helper.py": "FILL = 1"}, {}, MINE),
        ({"weights.txt": "2"}, {}, MINE),
        ({"mine.py": '"""A docstring."""\n# A comment.' + COUNTING, "table.csv": TABLE}, {}, set()),
        ({"table.csv": TABLE + "1,2\n"}, {}, {("file", "mean"), ("file", "mine")}),
        ({}, {"methods": METHODS | {"mine": METHODS["mine"] | {"params": {"unused": 1}}}}, MINE),
        ({}, {"methods": {"knn": {"use": "knn"}} | METHODS}, {("iris", "knn"), ("file", "knn")}),
        ({}, {"baseline": "mine", "name": "other", "memory_mb": 99}, set()),
        ({}, {"seed": 9}, EVERYTHING),
        ({}, {"map": {"epochs": 6}}, EVERYTHING),
    ],
)
def test_an_edit_renames_just_the_blocks_that_depend_on_it(bench, files, keys, stale):
    study = {"datasets": DATASETS, "methods": METHODS}
    before = bench.plan(**study)
    for name, text in files.items():
        bench.write(name, text)
    after = bench.plan(**study | keys)
    assert {(b.dataset, b.method) for b in after.blocks if b not in before.blocks} == stale
    assert (after.scores_key != before.scores_key) == bool(stale or keys)


@pytest.mark.parametrize("use", ["package:Method", "package.new:Method"])
@pytest.mark.parametrize("edited", ["__init__.py", "new.py"])
def test_all_of_an_importable_package_is_watched(bench, monkeypatch, use, edited):
    files = {"old.py": "class Method: ...", "new.py": "class Method: ..."}
    files["__init__.py"] = "from .old import Method as Old\nfrom .new import Method"
    for name, text in files.items():
        bench.write(f"package/{name}", text)
    monkeypatch.syspath_prepend(bench.folder)
    before = Sources().add_reference(use).fingerprint()
    bench.write(f"package/{edited}", files[edited] + "\nMethod.k = 3")
    assert Sources().add_reference(use).fingerprint() != before


def test_more_replicates_rates_or_other_blocks_compute_only_new_fits(bench):
    def calls_after(**keys):
        bench.scores(methods={"mine": METHODS["mine"]}, **keys)
        return len((bench.folder / "calls").read_text())

    assert calls_after(replicates=2) == 2
    assert calls_after(replicates=5) == 5
    assert calls_after(replicates=4, block_size=3, time_limit=99) == 5
    assert calls_after(replicates=5, missingness={"mechanisms": ["MAR"], "rates": [0.3, 0.1]}) == 10


def test_editing_this_projects_source_recomputes_its_dependants(bench, tmp_path):
    copy = tmp_path / "copy"
    for name in ("missom", "competitors", "simulations", "config"):
        shutil.copytree(PACKAGES / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    methods = {use: {"use": use} for use in ("missom", "knn", "missforest")}
    methods["posterior"] = {"use": "missom", "params": {"imputation": "posterior"}}
    bench.configure(methods=methods)
    script = """
import sys
from pathlib import Path
from simulations._config.resolve import load_config
from simulations._workflow.planner import make_plan

def plan():
    return make_plan(load_config([Path(sys.argv[1])]), Path("out"))

for name in sys.argv[2:]:
    before = plan()
    Path(name).write_text(Path(name).read_text() + "EDITED = True")
    after = plan()
    stale = [block.method for block in after.blocks if block not in before.blocks]
    print(*stale, *["report"] * (after.report_key != before.report_key), sep="+")
"""
    expected = {
        "competitors/_forest.py": "missforest",
        "missom/_shared/simd.py": "missom+knn+missforest+posterior",
        "simulations/masks.py": "missom+knn+missforest+posterior",
        "missom/_posterior/em.py": "posterior",
        "missom/_holdout.py": "",
        "missom/plots/__init__.py": "",
        "simulations/_reporting/figures/style.py": "report",
    }
    command = [sys.executable, "-c", script, bench.config, *expected]
    lines = subprocess.check_output(command, cwd=copy, text=True).splitlines()
    assert dict(zip(expected, lines, strict=True)) == expected
