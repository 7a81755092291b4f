"""Never stale, never twice: what each kind of edit recomputes."""

import random
import shutil
import subprocess
import sys

import pytest

from simulations._config import user_code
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
    new = [job for path, job in after.jobs.items() if path not in before.jobs]
    assert {(job.dataset, job.method) for job in new if job.step == "fits"} == stale
    assert any(job.step == "collect" for job in new) == bool(stale or keys)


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
    assert len(list(bench.out.glob("work/fits/*/*/*/*.npz"))) == 1  # The first became a copy.
    assert calls_after(replicates=4, block_size=3, time_limit=99) == 5
    assert calls_after(replicates=5, missingness={"mechanisms": ["MAR"], "rates": [0.3, 0.1]}) == 10


def test_more_replicates_give_finished_blocks_no_newer_inputs(bench):
    bench.scores(replicates=2, block_size=2)
    finished = bench.plan(replicates=2, block_size=2).of_step("fits")
    assert bench.plan(replicates=4, block_size=2).of_step("fits")[:1] == finished


def test_adding_or_editing_a_score_refits_nothing_even_in_the_methods_file(bench):
    study = {"methods": {"mine": METHODS["mine"]}}
    bench.scores(**study)
    for value in (1, 2):
        bench.write("mine.py", f"{COUNTING}\ndef worst(truth):\n    return {value}")
        assert set(bench.scores(**study, scores=["mine.py:worst"])["worst"]) == {value}
        assert bench.ran == ["scores", "collect"]


@pytest.mark.parametrize(
    "way",
    [
        "def fill(): return helper()",
        "def fill(): return globals()['hel' + 'per']()",
        "TABLE = {1: helper}\ndef fill(): return TABLE[1]()",
        "def fill(): import back; return back.call()",
    ],
)
def test_a_function_within_reach_is_watched(bench, way):
    bench.write("back.py", "from mine import helper as call")
    found = set()
    for value in (1, 2):
        bench.write("mine.py", f"def helper(): return {value}\n{way}")
        found.add(Sources().add_reference(f"{bench.folder / 'mine.py'}:fill").fingerprint())
    assert len(found) == 2


VERSIONED = """
import numpy as np
from common import SHIFT

def table(rng):
    return rng.normal(size=(20, 3)) ** {0} + SHIFT
def gaps(rng, X, rate):
    return (rng.random(X.shape) < rate) & (np.arange(20)[:, None] > 3 * {1})
def fill(X):
    return np.nan_to_num(X, nan={2} + SHIFT + float(open("a/w").read()) - float(open("b/w").read()))
def worst(truth, imputed):
    return np.abs(truth - imputed).max() + {3} + SHIFT
"""


def forget_users_modules():
    """Start as a job's new process would."""
    user_code._PUT_AWAY.clear()
    for name in [name for name in sys.modules if name.startswith("_missom_user_")]:
        del sys.modules[name]


@pytest.mark.parametrize(("seed", "depends"), [(0, ["code"]), (1, ["code/a", "code/b"])])
def test_after_any_edits_a_reused_folder_equals_a_fresh_one(bench, monkeypatch, seed, depends):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Its cache misses edits in one second.
    rng = random.Random(seed)
    numbers = {"v1": [1, 1, 1, 1], "v2": [2, 2, 2, 2]}
    choices = {
        **{part: ["v1", "v2"] for part in ("table", "gaps", "fill", "worst")},
        **{"shift": [0, 1], "weights": ["12", "21"], "seed": [0, 1], "rates": [[0.2], [0.3, 0.2]]},
        **{"replicates": [2, 1, 3], "block_size": [1, 2]},
    }
    state = {key: values[0] for key, values in choices.items()}
    for step, edit in enumerate(["code", *rng.sample([*choices, "code"], len(choices) + 1)]):
        if edit == "code":
            numbers[state["fill"]][rng.randrange(4)] += 2
        else:
            state[edit] = rng.choice([value for value in choices[edit] if value != state[edit]])
        for version, chosen in numbers.items():
            bench.write(f"code/{version}.py", VERSIONED.format(*chosen))
        bench.write("code/common.py", f"SHIFT = {state['shift']}")
        for name, weight in zip("ab", state["weights"], strict=True):
            bench.write(f"code/{name}/w", weight)
        use = {part: f"code/{state[part]}.py:{part}" for part in ("table", "gaps", "fill", "worst")}
        study = {key: state[key] for key in ("seed", "replicates", "block_size")} | {
            "map": False,
            "datasets": {"d": {"generator": use["table"], "depends": depends}},
            "missingness": {"mechanisms": [use["gaps"]], "rates": state["rates"]},
            "methods": {"m": {"use": use["fill"], "depends": depends}},
            "scores": [use["worst"]],
        }
        forget_users_modules()
        bench.out = bench.folder / "reused"
        reused = bench.scores(**study)
        bench.out = bench.folder / f"fresh-{step}"
        bench.assert_same(reused, bench.scores(**study))
        assert reused["worst"].notna().all()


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

after = plan()
for name in sys.argv[2:]:
    before = after
    Path(name).write_text(Path(name).read_text() + "EDITED = True")
    after = plan()
    new = [job for path, job in after.jobs.items() if path not in before.jobs]
    print(*[job.method for job in new if job.method] or [job.step for job in new[:1]], sep="+")
"""
    expected = {
        "competitors/_forest.py": "missforest",
        "missom/_shared/simd.py": "missom+knn+missforest+posterior",
        "simulations/_data/seeds.py": "missom+knn+missforest+posterior",
        "simulations/scores.py": "scores",
        "missom/_io/cells.py": "",
        "simulations/masks.py": "missom+knn+missforest+posterior",
        "missom/_posterior/em.py": "posterior",
        "missom/_holdout.py": "",
        "missom/plots/__init__.py": "",
        "simulations/_reporting/figures/style.py": "figures",
    }
    command = [sys.executable, "-c", script, bench.config, *expected]
    lines = subprocess.check_output(command, cwd=copy, text=True).splitlines()
    assert dict(zip(expected, lines, strict=True)) == expected
