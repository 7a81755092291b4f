import csv
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simulations._reporting.scoreboard import Scoreboard
from simulations._reporting.tables import build_tables, write_tables
from simulations._reporting.tables.exhibit import number

METHODS = {
    "base": {"use": "missom"},
    "good": {"use": "knn"},
    "flaky": {"use": "mean"},
    "truth": {"use": "complete"},
}
SMALL = {"mechanisms": ["MCAR"], "rates": [0.2, 0.4]}


def alter(fit):
    good = {"wine": 0.9, "mixture": 0.4}[fit["dataset"]]
    fit["imputation_error"] *= {"base": 1, "good": good, "flaky": 1.1, "truth": 0.1}[fit["method"]]
    if fit["method"] == "flaky" and fit["replicate"] < 3:
        status = "failed" if fit["replicate"] else "timeout"
        fit.update(status=status, reason=f"error {fit['replicate']}")


@pytest.fixture
def run(make_run):
    return make_run(METHODS, alter, **SMALL)


def data(run, name):
    return build_tables(Scoreboard(run))[name].data


def test_summary_matches_pandas_and_counts_every_fit(run):
    keys = ["dataset", "mechanism", "rate", "method"]
    summary = data(run, "summary").set_index(keys)
    expected = run.scores.groupby(keys, sort=False)["imputation_error"].agg(["mean", "std"])
    np.testing.assert_allclose(summary[["imputation_error_mean", "imputation_error_sd"]], expected)
    counts = summary[["ok", "not_applicable", "failed", "timeout"]]
    assert counts.loc["wine", "MCAR", 0.2, "flaky"].tolist() == [9, 0, 2, 1]
    assert counts.sum().sum() == len(run.scores)
    assert data(run, "failures")["fits"].tolist() == [4, 4, 2, 2]


def test_paired_tests_match_scipy_whatever_the_order_of_rows(run):
    shuffled = type(run)(run.config, run.scores.sample(frac=1, random_state=0), run.provenance)
    where = "dataset == 'wine' and rate == 0.4"
    paired = data(shuffled, "paired").query(f"{where} and score == 'imputation_error'")
    wide = run.scores.query(where).pivot(
        index="replicate", columns="method", values="imputation_error"
    )
    for row in paired.itertuples():
        gaps = (wide[row.method] - wide["base"]).dropna()
        assert (row.fits, row.pairs) == (12, len(gaps))
        assert row.difference == pytest.approx(gaps.mean())
        assert (row.low, row.high) == pytest.approx(
            stats.ttest_1samp(gaps, 0).confidence_interval()
        )
        assert row.p == pytest.approx(stats.wilcoxon(gaps).pvalue)
    assert paired["p_holm"].tolist() == pytest.approx([3 / 2**11, 1 / 2**8, 3 / 2**11])
    assert paired["win_rate"].tolist() == [1, 0, 1]
    assert paired["outcome"].tolist() == ["better", "worse", "better"]


def test_ranks_leave_out_the_reference_and_put_failures_last(run):
    overview = data(run, "overview").query("dataset == 'wine' and score == 'imputation_error'")
    assert overview[["method", "mean_rank", "better", "unclear", "worse"]].to_numpy().tolist() == [
        ["base", 2, 0, 0, 0],
        ["good", 1, 2, 0, 0],
        ["flaky", 3, 0, 0, 2],
    ]


def test_ratios_have_a_geometric_mean_and_own_up_to_gaps(run):
    ratios = data(run, "ratios")
    assert ratios["ratio"].tolist() == pytest.approx([0.9, 0.4, 0.6, 1.1, 1.1, 1.1], rel=0.01)
    assert ratios["partial"].tolist() == [False] * 3 + [True] * 3


def test_table1_and_ranks_use_the_shared_replicates(make_run):
    methods = {"a": {"use": "missom"}, "b": {"use": "x", "datasets": ["mixture"], "replicates": 3}}
    run = make_run(methods, table1={"dataset": "mixture", "methods": ["b", "a"]}, **SMALL)
    cells = data(run, "table1").query("score == 'ari' and rate == 0.2")
    first = run.scores.query("dataset == 'mixture' and rate == 0.2 and replicate < 3")
    assert cells["mean"].tolist() == pytest.approx(
        first.groupby("method")["ari"].mean()[["b", "a"]].tolist()
    )
    assert data(run, "ranks")["replicates"].tolist() == [12] * 2 + [3] * 4


def test_coverage_is_listed_for_methods_with_intervals(make_run):
    def cover(fit):
        if fit["method"] == "good":
            fit["coverage_90"] = 1 - fit["rate"] + 0.01 * fit["replicate"]

    coverage = data(make_run(METHODS, cover, replicates=3, **SMALL), "coverage")
    assert coverage["method"].tolist() == ["good", "good"]
    assert coverage["coverage_90"].tolist() == pytest.approx([0.71, 0.71])
    assert coverage["high"][0] == pytest.approx(0.71 + stats.t.ppf(0.975, 2) * 0.01 / 3**0.5)


@pytest.mark.parametrize(("mean_sd", "variant"), [(5, "sd 5"), (2.2360679775, "variance 5")])
def test_the_printed_table_stands_beside_ours(make_run, paper_methods, mean_sd, variant):
    datasets = {"d": {"generator": "gaussian_mixture", "params": {"mean_sd": mean_sd}}}
    fixed = {"topographic_error": 0.1, "topographic_error_no_tolerance": 0.3}
    run = make_run(paper_methods, lambda fit: fit.update(fixed), datasets=datasets, replicates=2)
    cells = data(run, "printed_table1")
    assert len(cells) == 7 * 18
    assert set(cells["variant"]) == {variant}
    cells = cells.query("algorithm == 'accelerated' and rate == 0.2 and mechanism == 'MCAR'")
    assert cells["printed_mean"].tolist() == [0.301, 0.301, 0.351, 0.351, 0.665, 0.841, 0.557]
    assert cells["ratio"].tolist()[:2] == pytest.approx([0.1 / 0.301, 0.3 / 0.301])
    assert cells["agrees"].tolist()[:2] == ["no", "yes"]
    # Ten of the printed topographic errors lie within 0.3 / 1.1 and 0.3 / 0.9.
    assert data(run, "printed_agreement")["agreeing"].tolist()[:2] == [0, 10]


def test_outdated_tables_go_and_other_files_stay(run, make_run, tmp_path):
    write_tables(run, tmp_path)
    assert len(pd.read_csv(tmp_path / "tables/failures.csv")) == 4
    (tmp_path / "tables/notes.md").touch()
    written = write_tables(make_run({"only": {"use": "mean"}}, replicates=1, **SMALL), tmp_path)
    assert {path.stem for path in written} == {"table1", "summary", "overview", "ranks"}
    assert set((tmp_path / "tables").iterdir()) == {*written, tmp_path / "tables/notes.md"}


def test_names_stay_text_in_csv_and_markdown(hostile_run, hostile_names, tmp_path):
    write_tables(hostile_run, tmp_path)
    with (tmp_path / "tables/summary.csv").open(newline="", encoding="utf-8") as stored:
        methods = [row["method"] for row in csv.DictReader(stored)][: len(hostile_names)]
    assert methods == [f"'{name}" if name in ("=1+1", "1") else name for name in hostile_names]
    for path in (tmp_path / "tables").glob("*.md"):
        unescaped = re.sub(r"\\.", "", path.read_text(encoding="utf-8"))
        assert not set("<$_[") & set(unescaped)
        assert len({line.count("|") for line in unescaped.splitlines()[2:]}) == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_alone_and_as_input(hostile_run, make_run, paper_methods, tmp_path):
    files = write_tables(hostile_run, tmp_path / "a")
    files += write_tables(make_run(paper_methods, replicates=2, **SMALL), tmp_path / "b")
    inputs = [rf"\input{{{p.relative_to(tmp_path)}}}" for p in files if p.suffix == ".tex"]
    (tmp_path / "all.tex").write_text(
        r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{booktabs,longtable}"
        r"\begin{document}" + "\n".join(inputs) + r"\typeout{REACHED THE END}\end{document}"
    )
    for source, sign in (("all.tex", b"REACHED THE END"), ("a/tables/ratios.tex", b"ratios.log")):
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", source]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
        assert done.returncode == 0, done.stdout[-2000:]
        assert sign in done.stdout


def test_numbers_keep_two_significant_digits():
    shown = [number(value) for value in (0.12345, 0.00123, 0.0, 1234567.0, np.nan, -0.5)]
    assert shown == ["0.123", "0.0012", "0.000", "1.2e+06", "\N{EN DASH}", "\N{MINUS SIGN}0.500"]
