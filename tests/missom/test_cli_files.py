"""What the commands tell the user about a file, and the options that answer it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from missom._cli import main

CASES = Path(__file__).parents[1] / "data" / "cases"


@pytest.fixture
def impute(tmp_path, capsys):
    def run(source, *options, status=0):
        target = tmp_path / f"out{source.suffix}"
        arguments = ["impute", str(source), "-o", str(target), "--epochs", "5"]
        assert main([*arguments, "--imputation", "neighborhood", *options]) == status
        return target, capsys.readouterr()

    return run


def test_a_gap_code_gets_one_notice_whose_option_works(impute):
    _, printed = impute(CASES / "code-minus200.csv")
    (notice,) = [line for line in printed.err.splitlines() if "-200" in line]
    assert "--missing" in notice
    target, printed = impute(CASES / "code-minus200.csv", "--missing", "-200")
    assert "-200" not in target.read_text() + printed.err


def test_rows_with_no_value_can_stay_empty(impute):
    source = CASES / "series-outage.csv"
    assert "order of rows is not used. --keep-empty-rows" in impute(source)[1].err
    assert impute(source, "--keep-empty-rows")[0].read_bytes() == source.read_bytes()


def test_a_refusals_advice_works(impute):
    assert "--exclude" in impute(CASES / "tied-rank.csv", status=1)[1].err
    assert "attack, defence" in impute(CASES / "tied-rank.csv", "--exclude", "r*")[1].out


def test_a_header_of_several_rows_and_a_pattern(impute):
    options = ["--header", "2-3", "--columns", "* ppm", "--exclude", "Pt*"]
    _, printed = impute(CASES / "three-row-header.csv", *options)
    assert "3 columns: Cu ppm, Zn ppm, Ni ppm" in printed.out


@pytest.mark.parametrize(("shared", "is_warned"), [(0, True), (3, False)])
def test_a_map_that_is_no_better_than_the_mean_says_so(impute, tmp_path, shared, is_warned):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(300, 4)) + shared * rng.normal(size=(300, 1)))
    frame.add_prefix("x").mask(rng.random(frame.shape) < 0.1).to_csv(tmp_path / "in.csv")
    assert ("no better than the column's mean" in impute(tmp_path / "in.csv")[1].err) == is_warned
