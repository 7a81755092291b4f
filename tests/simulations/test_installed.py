"""The package as pip installs it, away from the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv

import pandas as pd
import pytest

from simulations import load_run
from simulations._locations import PACKAGES

STUDY = """
name: mine
seed: 1
replicates: 10
datasets:
  wine: {generator: wine_noise, grid: [9, 7]}
  soil: {file: soil.csv, label: site}
missingness: {mechanisms: [MCAR, MAR, MNAR], rates: [0.05, 0.2, 0.4]}
methods:
  missSOM: {use: missom}
  missSOM-30: {use: missom, params: {epochs: 30}}
  missForest: {use: missforest}
  iterative: {use: "sklearn.impute:IterativeImputer", params: {max_iter: 20}}
  mine: {use: "my_method.py:MyImputer"}
  vim: {use: "r:vim_knn"}
  mine-in-r: {use: "impute.R:impute"}
"""


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(requirement, folder):
    """Make an environment that has this one's libraries, but its own missom."""
    venv.create(folder)
    site = next(folder.glob("lib/*/site-packages"))
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    run(folder / "bin" / "python", "-m", "pip", "install", *options, requirement, cwd=folder)
    return folder / "bin" / "missom-bench"


@pytest.fixture
def user(bench):
    for name in ("my_method.py", "impute.R"):
        shutil.copy(PACKAGES / "examples" / name, bench.folder)
    soil = pd.read_csv(PACKAGES / "examples" / "wine.csv").rename(columns={"cultivar": "site"})
    soil.iloc[::2, :7].to_csv(bench.folder / "soil.csv", index=False)
    for name in ("simulations", "competitors", "missom"):
        bench.write(f"{name}/__init__.py", "raise SystemExit('the wrong package')")
    bench.write("study.yaml", STUDY)
    return bench.folder


@pytest.mark.needs_r("VIM")
def test_every_kind_of_method_runs_from_the_wheel(user, tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, PACKAGES)
    command = install(next(tmp_path.glob("*.whl")), tmp_path / "an environment")
    fewer = ["replicates=1", "missingness={mechanisms: [MAR], rates: [0.2]}"]
    run(
        command,
        "run",
        "study.yaml",
        "--out",
        "my results",
        "--cores",
        2,
        "--config",
        *fewer,
        cwd=user,
    )
    found = load_run(user / "my results")
    assert found.scores["status"].tolist() == ["ok"] * 14
    assert found.provenance["commit"] is None and "R VIM" in found.provenance["packages"]
    assert "mine-in-r" in (user / "my results" / "report.html").read_text(encoding="utf-8")
    run(command.with_name("missom"), "map", "soil.csv", "--out", "map", cwd=user)


@pytest.mark.skipif(not (PACKAGES / ".git").exists(), reason="this is not a git checkout")
def test_an_install_from_git_plans_a_study_and_knows_its_commit(user, tmp_path):
    command = install(f"git+{PACKAGES.as_uri()}", tmp_path / "environment")
    run(command, "init", "starter.yaml", cwd=user)
    assert "fits" in run(command, "run", "starter.yaml", "--dry-run", cwd=user)
    code = "from simulations._results.provenance import provenance; print(provenance({})['commit'])"
    recorded = run(command.with_name("python"), "-P", "-c", code, cwd=user)
    assert recorded == run("git", "rev-parse", "HEAD", cwd=PACKAGES)
