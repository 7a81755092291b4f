"""What methods are given, how their results are scored, and what their faults cost."""

import numpy as np
import pandas as pd
import psutil
import pytest

from simulations._config.resolve import load_config
from simulations._data.dataset import Dataset
from simulations._fitting.method import Method
from simulations._fitting.registry import BUILT_IN
from simulations._locations import WORKFLOW
from simulations._workflow.planner import make_plan

USERS = """
import os, signal, subprocess, sys, time
import numpy as np

class Zero:
    def fit_transform(self, X):
        return np.nan_to_num(X)

class Spy(Zero):
    def __init__(self, name, random_state=None):
        self.name, self.seed = name, random_state
    def fit_transform(self, X):
        np.save(f"{self.name}-{self.seed}.npy", X)
        X[np.isnan(X)] = 0
        return X

class OwnMap(Zero):
    def __init__(self, grid, epochs):
        assert epochs == 5
        self.codes_ = np.zeros((grid[0] * grid[1], 13))

class NotAMap(Zero):
    def __init__(self, epochs=77):
        assert epochs == 77

class Faulty(Zero):
    def __init__(self, fault):
        self.fault = fault
    def fit_transform(self, X):
        if not os.path.exists("struck"):
            open("struck", "w").close()
            os.write(1, b"about to strike")
            return eval(self.fault)
        return super().fit_transform(X)

def hang():
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    with open("struck", "w") as file:
        file.write(str(child.pid))
    time.sleep(600)
"""


@pytest.fixture(autouse=True)
def users_file(bench):
    bench.write("users.py", USERS)


def test_only_the_reference_is_given_the_truth(bench, monkeypatch):
    def record(self, problem, grid, seed, truth):
        more = [] if truth is None else [truth]
        np.savez(bench.folder / self._entry["use"].rpartition(":")[2], problem.X, *more)
        raise RuntimeError

    monkeypatch.setattr(Method, "fit", record)
    monkeypatch.setattr(Method, "warm_up", lambda *_: None)
    uses = [*BUILT_IN, "users.py:Zero", "competitors.complete:CompleteData"]
    bench.scores(replicates=1, methods={use: {"use": use} for use in uses})
    given = {path.stem: list(np.load(path).values()) for path in bench.folder.glob("*.npz")}
    masked, truth = given.pop("complete")
    assert len(given) == len(uses) - 1
    assert np.isnan(masked).any() and not np.isnan(truth).any()
    for arrays in given.values():
        np.testing.assert_array_equal(arrays, [masked])


def test_scores_follow_their_definitions(bench):
    methods = {
        "spy": {"use": "users.py:Spy", "params": {"name": "seen"}},
        "own": {"use": "users.py:OwnMap"},
        "other": {"use": "users.py:NotAMap"},
    }
    scores = bench.scores(replicates=1, methods=methods).set_index("method")
    config = load_config([bench.config])
    truth = Dataset("wine", config["datasets"]["wine"], 0, {}).replicate(0).truth
    np.testing.assert_allclose(truth.std(axis=0, ddof=1), 1)
    X = np.load(next(bench.folder.glob("seen-*.npy")))
    # A method's 0 is the mean of the observed cells.
    errors = truth - truth.mean(axis=0, where=~np.isnan(X))
    np.testing.assert_allclose(
        scores["imputation_error"], np.sqrt(np.mean(errors[np.isnan(X)] ** 2))
    )
    np.testing.assert_allclose(scores["realised_rate"], np.isnan(X).mean())
    assert scores.loc["own", "quantization_error"] == pytest.approx(
        np.mean(errors[~np.isnan(X)] ** 2)
    )
    assert scores.loc["spy", "quantization_error"] < 0.8 * np.nanmean(X**2)
    assert scores.loc["spy", "ari"] > 0.5
    assert scores.loc["spy", "seconds"] > scores.loc["spy", "imputation_seconds"]


def test_scores_depend_on_names_alone(bench):
    methods = {use: {"use": use} for use in ("missom", "amelia", "knn")}
    masks = {"mechanisms": ["MCAR", "MAR"], "rates": [0.2, 0.1]}
    together = bench.scores(methods=methods, replicates=3, missingness=masks)
    bench.out = bench.folder / "alone"
    alone = bench.scores(methods={"amelia": methods["amelia"]}, block_size=1)
    bench.assert_same(alone, together.merge(alone[["method", "replicate", "mechanism", "rate"]]))
    assert together["data_hash"].nunique() == 12
    assert not set(bench.scores(seed=5)["data_hash"]) & set(alone["data_hash"])


@pytest.mark.parametrize(
    ("fault", "status", "reason"),
    [
        ("1 / 0", "failed", "ZeroDivisionError"),
        ("sys.exit(3)", "failed", "SystemExit: 3"),
        ("os._exit(4)", "failed", "died (exit status 4)"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "failed", "died (Killed"),
        ("hang()", "timeout", "within 3 s"),
        ("X", "failed", "NaN"),
        ("None", "failed", "returned no table"),
        ("np.zeros((2, 2))", "failed", "shape (2, 2) instead of (178, 13)"),
        ("np.nan_to_num(X, nan=1e200)", "failed", "diverged"),
        ("np.nan_to_num(X) + 0.01", "failed", "altered"),
    ],
)
def test_a_fault_costs_one_fit(bench, fault, status, reason):
    methods = {"faulty": {"use": "users.py:Faulty", "params": {"fault": fault}, "time_limit": 3}}
    scores = bench.scores(replicates=3, methods=methods)
    assert scores["status"].tolist() == [status, "ok", "ok"]
    assert reason in scores["reason"][0] and scores["data_hash"][0]
    assert scores["imputation_error"].isna().tolist() == [True, False, False]
    assert "about to strike" in next(bench.out.glob("work/fits/**/*.log")).read_text()
    if status == "timeout":
        pid = int((bench.folder / "struck").read_text())
        assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_deletion_without_a_result_is_no_failure(bench):
    masks = {"mechanisms": ["MCAR"], "rates": [0.05, 0.4]}
    scores = bench.scores(replicates=1, missingness=masks, methods={"d": {"use": "deletion"}})
    assert scores["status"].tolist() == ["ok", "not_applicable"]


def test_intervals_are_scored_where_a_method_has_them(bench):
    methods = {"m": {"use": "missom", "vary": {"imputation": ["neighborhood", "posterior"]}}}
    without, coverage = bench.scores(replicates=1, methods=methods)["coverage_90"]
    assert np.isnan(without) and 0.8 < coverage < 0.97


def test_every_kind_of_dataset(bench):
    rng = np.random.default_rng(0)
    site = np.arange(60) % 2
    frame = pd.DataFrame(rng.normal(size=(60, 3)) + 9 * site[:, None], columns=list("abc"))
    frame = frame.mask(np.arange(180).reshape(60, 3) % 7 == 0).assign(site=np.where(site, "N", "S"))
    frame.loc[0, "site"] = "n.d."
    bench.write("soil.csv", frame.to_csv(index=False, sep=";", decimal=","))
    bench.write("simulations/make.py", "def line(rng, n):\n    return rng.random((n, 1)) * [1, 2]")
    datasets = {
        "soil": {"file": "soil.csv", "label": "site"},
        "iris": {"sklearn": "iris", "rows": 50},
        "line": {"generator": "simulations/make.py:line", "params": {"n": 40}},
        "small": {"generator": "gaussian_mixture", "params": {"n_rows": 80, "n_groups": 2}},
    }
    methods = {
        "knn": {"use": "knn"},
        "ref": {"use": "complete", "datasets": ["soil"], "replicates": 1},
    }
    scores = bench.scores(datasets=datasets, methods=methods)
    assert len(scores) == 9 and scores["imputation_error"].notna().all()
    ari = scores.groupby("dataset")["ari"].min()
    assert ari["soil"] > 0.8 and np.isnan(ari["line"])
    # The stored config names the same files, so it plans the same blocks.
    stored = make_plan(load_config([bench.out / "config.yaml"]), bench.out)
    more = load_config([bench.out / "config.yaml"], {"replicates": 7})["methods"]
    assert (more["knn"]["replicates"], more["ref"]["replicates"]) == (7, 1)
    assert stored.of_step("fits") == bench.plan(datasets=datasets, methods=methods).of_step("fits")
    assert str(bench.folder) not in (bench.out / "config.yaml").read_text()


def test_files_in_two_folders_each_get_their_own_neighbours(bench):
    source = """
import joblib, numpy as np, utils
def table(rng):
    return rng.normal(size=(50, 3))
def fill():
    return utils.FILL
class Method:
    def __init__(self):
        assert open("fill.txt").read() == str(utils.FILL)
    def fit_transform(self, X):
        return np.nan_to_num(X, nan=joblib.Parallel(2)([joblib.delayed(fill)()])[0])
"""
    for folder, fill in (("v1", 100), ("v2", 200)):
        bench.write(f"{folder}/m.py", source)
        bench.write(f"{folder}/utils.py", f"FILL = {fill}")
        bench.write(f"{folder}/fill.txt", str(fill))
    methods = {folder: {"use": f"{folder}/m.py:Method"} for folder in ("v1", "v2")}
    scores = bench.scores(
        replicates=1,
        datasets={"d": {"generator": "v1/m.py:table", "scale": False}},
        methods=methods,
    )
    np.testing.assert_allclose(scores["imputation_error"], [100, 200], atol=2)


def test_a_source_edited_during_the_run_is_not_filed_under_the_old_key(bench):
    plan = bench.plan(methods={"zero": {"use": "users.py:Zero"}})
    bench.write("users.py", USERS + "\nEDITED = True")
    with pytest.raises(ValueError, match="changed while the study was running"):
        bench.run(plan)


@pytest.mark.needs_r("mice", "VIM", "Amelia", "kohonen")
def test_the_r_originals_run_beside_ours_on_mices_masks(bench):
    methods = load_config([WORKFLOW / "config" / "r.yaml"])["methods"]
    on_cran = ("r:missom", "r:missforest")
    methods = {name: {"use": m["use"]} for name, m in methods.items() if m["use"] not in on_cran}
    masks = {"scheme": "r:mice", "mechanisms": ["MNAR"], "rates": [0.05]}
    scores = bench.scores(replicates=1, missingness=masks, methods=methods).set_index("method")
    assert set(scores["status"]) == {"ok"} and scores["data_hash"].nunique() == 1
    assert scores["realised_rate"].iloc[0] == pytest.approx(0.05, abs=0.01)
    assert scores["imputation_error"]["knn (R)"] == pytest.approx(scores["imputation_error"]["knn"])


def test_the_example_study_runs(bench):
    plan = make_plan(
        load_config([WORKFLOW / "examples" / "study.yaml"], {"replicates": 1}), bench.out
    )
    assert bench.run(plan)["status"].tolist() == ["ok"] * 4 * 7 * 2
    assert plan.config["methods"]["k-means"]["figures"] == ["som"]
