"""The checks before a run."""

import sys

import pytest

from competitors.r import _requirements, check_function, require
from tests.competitors.r.support import ROOT, python


@pytest.mark.needs_r
def test_require_gives_versions_or_what_to_install():
    versions = require(["stats", "stats"])
    assert versions == {"R": versions["R"], "stats": versions["R"]}
    assert int(versions["R"].split(".")[0]) >= 4
    with pytest.raises(ValueError, match=r'^[^\n]*install.packages\("notInstalledHere"\)'):
        require(["stats", "notInstalledHere"])


def test_require_names_everything_on_a_machine_without_r(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setitem(sys.modules, "rpy2", None)
    wanted = r'r-base-core.*pip install "\.\[r\]".*r-cran-vim.*missSOM from CRAN'
    with pytest.raises(ValueError, match=wanted):
        require(["VIM", "missSOM"])


@pytest.mark.parametrize(("r", "rpy2"), [("4.2.2", ">=3.5.17,<3.6"), ("4.10.0", ">=3.6.7")])
def test_require_names_the_rpy2_that_suits_this_r(monkeypatch, r, rpy2):
    monkeypatch.setattr(_requirements, "_rscript", lambda: "Rscript")
    monkeypatch.setattr(_requirements, "_check", lambda _: [r])
    monkeypatch.setitem(sys.modules, "rpy2", None)
    with pytest.raises(ValueError, match=f'for R {r} .pip install "rpy2{rpy2}"'):
        require([])


@pytest.mark.needs_r
def test_require_notices_an_rpy2_that_cannot_be_imported(monkeypatch, tmp_path):
    (tmp_path / "rpy2.py").write_text("raise ImportError('undefined symbol')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(ValueError, match=r"undefined symbol.*reinstall the rpy2 for R 4"):
        require([])


@pytest.mark.needs_r
@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        ("a <- 1\nimpute <- function(x) )", "impute", "does not parse: line 2"),
        ("impute <- 3", "impute", "no function named 'impute'"),
        ("impute <- function(x) x", "mean", "no function named 'mean'"),
        ("library(notInstalledHere)", "impute", "no package called .notInstalledHere"),
        ("quit()", "impute", "R stopped"),
    ],
)
def test_check_function_says_what_is_wrong(r_function, source, name, message):
    with pytest.raises(ValueError, match=rf"method\.R: .*{message}") as raised:
        check_function(r_function(source)[0], name)
    assert "\n" not in str(raised.value)


def test_check_function_names_an_absent_file(tmp_path):
    with pytest.raises(ValueError, match=r"absent\.R: no such R file"):
        check_function(tmp_path / "absent.R", "impute")


@pytest.mark.parametrize(("required", "outcome"), [("", "1 skipped"), ("1", "1 error")])
def test_marker_skips_without_r_unless_it_is_required(tmp_path, required, outcome):
    (tmp_path / "conftest.py").write_text((ROOT / "tests/conftest.py").read_text())
    (tmp_path / "test_one.py").write_text(
        "import pytest\n@pytest.mark.needs_r('VIM')\ndef test_one(): raise AssertionError"
    )
    code = "import pytest; pytest.main()"
    run = python(code, tmp_path, "-rsE", R_HOME=str(tmp_path), MISSOM_REQUIRE_R=required)
    assert outcome in run.stdout
    assert "r-cran-vim" in run.stdout
