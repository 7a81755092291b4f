"""Real runs of R. They share one spawned process, because other tests fork this one."""

import inspect
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from competitors import NotApplicable
from competitors.r import ADAPTERS, ampute, check_function, function_imputer, require
from missom import Grid

ROOT = Path(__file__).parents[2]
SMALL = np.array([[1.0, np.nan, 3.0], [4.0, 5.0, 6.0]])
QUICK = {
    "vim_knn": {},
    "amelia": {},
    "missforest": {"ntree": 10},
    "kohonen": {"grid": (5, 3), "epochs": 20},
    "missom": {"grid": (5, 3), "epochs": 20},
}


def adapters(*names):
    return [pytest.param(n, marks=pytest.mark.needs_r(*ADAPTERS[n].packages)) for n in names]


ALL = adapters(*ADAPTERS)
MAPS = adapters("kohonen", "missom")


@pytest.fixture(scope="module")
def in_r():
    """Call a function of this module in the process that holds R."""
    with pytest.MonkeyPatch.context() as patch:
        # The child finds this module by its dotted name.
        patch.syspath_prepend(ROOT)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield lambda function, /, *args, **kwargs: pool.submit(
                function, *args, **kwargs
            ).result()


def fit(method, X, /, **params):
    competitor = ADAPTERS[method] if isinstance(method, str) else function_imputer(*method)
    model = competitor(**{"random_state": 1} | params)
    return model.fit_transform(X), getattr(model, "codes_", None)


@pytest.fixture
def r_function(tmp_path):
    def write(source, file="method.R"):
        (tmp_path / file).write_text(source, encoding="utf-8")
        return tmp_path / file, "impute"

    return write


def table(n=90, p=4, rate=0.15):
    """Return strongly correlated columns, and a copy with gaps but no empty row."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(n, 1)) + 0.2 * rng.normal(size=(n, p)) + np.arange(p)
    missing = rng.random((n, p)) < rate
    missing[missing.all(axis=1), 0] = False
    return truth, np.where(missing, np.nan, truth)


def assert_imputes_well(filled, truth, X):
    missing = np.isnan(X)
    assert filled.dtype == np.float64
    assert_array_equal(filled[~missing], X[~missing])
    error, of_means = (np.mean((a - truth)[missing] ** 2) for a in (filled, np.nanmean(X, axis=0)))
    assert error < 0.5 * of_means


def python(code, *arguments, **variables):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


# Adapters


@pytest.mark.parametrize("name", ALL)
def test_adapter_beats_the_means_and_repeats_under_a_seed(in_r, name):
    truth, X = table()
    first, again, other = (
        in_r(fit, name, X, random_state=seed, **QUICK[name])[0] for seed in (1, 1, 2**31 - 1)
    )
    assert_imputes_well(first, truth, X)
    assert_array_equal(first, again)
    assert np.array_equal(first, other) == (name == "vim_knn")


@pytest.mark.parametrize("name", ALL)
def test_adapter_takes_a_complete_table_and_an_empty_row(in_r, name):
    truth, X = table()
    assert_array_equal(in_r(fit, name, truth, **QUICK[name])[0], truth)
    X[3] = np.nan
    assert np.isfinite(in_r(fit, name, X, **QUICK[name])[0]).all()


@pytest.mark.parametrize("name", ALL)
def test_misspelt_parameter_raises_rs_message(in_r, name):
    with pytest.raises(RuntimeError, match=r"unused argument.*no_such"):
        in_r(fit, name, table()[1], no_such=1, **QUICK[name])


@pytest.mark.parametrize("name", ADAPTERS)
def test_empty_column_is_declined_and_only_maps_ask_for_a_grid(name):
    assert ("grid" in inspect.signature(ADAPTERS[name]).parameters) == ("grid" in QUICK[name])
    with pytest.raises(NotApplicable, match="no observed cell"):
        fit(name, SMALL[:1], **QUICK[name])


@pytest.mark.parametrize(("name", "p"), [("vim_knn", 1), ("amelia", 1), ("missforest", 2)])
def test_too_narrow_a_table_is_declined(name, p):
    with pytest.raises(NotApplicable, match=f"needs {p + 1} columns"):
        fit(name, table(p=p)[1])


@pytest.mark.needs_r("VIM")
def test_vim_reproduces_the_fixture_and_takes_k(in_r):
    with np.load(ROOT / "tests/data/vim_knn.npz") as fixture:
        assert_array_equal(in_r(fit, "vim_knn", fixture["x"])[0], fixture["imputed"])
    X = np.array([[0.0, np.nan], [0.1, 7], [1, 1], [2, 2], [3, 3], [4, 4]])
    assert in_r(fit, "vim_knn", X)[0][0, 1] == 3
    assert in_r(fit, "vim_knn", X, k=1)[0][0, 1] == 7


@pytest.mark.needs_r("Amelia")
def test_amelia_averages_its_draws_and_reports_a_refusal(in_r):
    truth, X = table(n=400)
    one, five = (np.mean((in_r(fit, "amelia", X, **m)[0] - truth) ** 2) for m in ({"m": 1}, {}))
    assert five < 0.8 * one  # 0.6 in theory
    X[:, 0] = 1.0
    with pytest.raises(RuntimeError, match="does not vary"):
        in_r(fit, "amelia", X)


@pytest.mark.needs_r("kohonen")
def test_kohonen_fills_from_the_winner_over_observed_cells(in_r):
    X = table()[1]
    X[0] = np.nan
    filled, codes = in_r(fit, "kohonen", X, **QUICK["kohonen"])
    assert_allclose(filled[0], np.nanmean(X, axis=0))
    for row, result in zip(X[1:], filled[1:], strict=True):
        winner = np.nansum((codes - row) ** 2, axis=1).argmin()
        assert_array_equal(result, np.where(np.isnan(row), codes[winner], row))


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("topology", ["hexagonal", "rectangular"])
@pytest.mark.parametrize("toroidal", [False, True])
def test_map_moves_the_units_that_our_grid_calls_neighbours(in_r, name, topology, toroidal):
    # All rows are at 0 and unit 5 wins them, so just its bubble leaves the starting codes.
    grid = Grid(5, 4, topology, toroidal)
    start = np.full((grid.n_units, 2), 10.0)
    start[5] = 1.0
    _, codes = in_r(
        fit,
        name,
        np.zeros((30, 2)),
        grid=(5, 4),
        topology=topology,
        toroidal=toroidal,
        neighborhood="bubble",
        radius=(1.2, 1.1),
        learning_rate=(0.01, 0.01),
        epochs=2,
        init=start,
    )
    inside = grid.distance(5, np.arange(grid.n_units)) < 1.1
    assert_allclose(codes, start * np.where(inside, 0.99**60, 1)[:, None])


@pytest.mark.parametrize("name", MAPS)
def test_map_declines_fewer_rows_than_units(in_r, name):
    with pytest.raises(NotApplicable, match="90 rows are fewer than the 100 units"):
        in_r(fit, name, table()[1], grid=(10, 10))


# Users' functions


@pytest.mark.needs_r
def test_example_function(in_r):
    truth, X = table()
    example = (ROOT / "examples/impute.R", "impute")
    check_function(*example)
    assert_imputes_well(in_r(fit, example, X)[0], truth, X)
    means = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    assert_allclose(in_r(fit, example, X, rounds=0)[0], means)


@pytest.mark.needs_r
def test_parameters_and_paths_arrive_as_values(in_r, r_function):
    r_function("fill <- 9", file="helper.R")
    method = r_function(
        r"""
        source("helper.R")
        impute <- function(m, ...) {
          expected <- list(
            count = 3, flag = TRUE, text = 'a"); b\\ \u00e9', nothing = NULL, numbers = c(1, 2.5),
            words = c("a", "NA"), mixed = list(1, TRUE, NULL), named = list(a = list(c(1, 2))),
            empty = list(), self = 1
          )
          stopifnot(identical(list(...), expected), identical(m, rbind(c(1, NA, 3), 4:6)))
          replace(m, is.na(m), fill)
        }
        """,
        file='it\'s "my" méthode $1.R',
    )
    check_function(*method)
    params = {"count": 3, "flag": True, "text": 'a"); b\\ é', "nothing": None, "numbers": [1, 2.5]}
    params |= {"words": ["a", "NA"], "mixed": [1, True, None], "named": {"a": [[1, 2]]}}
    filled, codes = in_r(fit, method, SMALL, **params, empty=[], self=1)
    assert_array_equal(filled, [[1, 9, 3], [4, 5, 6]])
    assert codes is None


@pytest.mark.needs_r
def test_function_returns_its_map_and_its_faults_stay_visible(in_r, r_function):
    source = "impute <- function(x) list(imputed = data.frame(x + 1), codes = matrix(1:12, 4))"
    filled, codes = in_r(fit, r_function(source), SMALL)
    assert_array_equal(filled, SMALL + 1)
    assert_array_equal(codes, np.arange(1.0, 13).reshape(3, 4).T)


@pytest.mark.needs_r
def test_file_saved_on_windows_runs(in_r, r_function):
    method = r_function("\ufeffimpute <- function(x) {\r\n  -x\r\n}")
    assert_array_equal(in_r(fit, method, SMALL)[0], -SMALL)


@pytest.mark.needs_r
def test_seed_is_rs_own_whatever_ran_before(in_r, r_function):
    method = r_function('impute <- function(x) { x[1, 2] <- runif(1); RNGkind("Knuth-TAOCP"); x }')
    for _ in range(2):
        # set.seed(42); runif(1)
        assert in_r(fit, method, SMALL, random_state=42)[0][0, 1] == pytest.approx(0.914806)
    assert len({in_r(fit, method, SMALL, random_state=None)[0][0, 1] for _ in range(2)}) == 2


@pytest.mark.needs_r
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('stop("no luck\n today")', "^no luck today$"),
        ("NULL", "numeric matrix.*imputed is NULL"),
        ("as.vector(x)", "imputed is numeric"),
        ('matrix("a", 2, 3)', "imputed is character matrix"),
        ("list(imputed = x, codes = list(x))", "codes is list"),
    ],
)
def test_bad_function_raises(in_r, r_function, body, message):
    with pytest.raises(RuntimeError, match=message):
        in_r(fit, r_function(f"impute <- function(x) {body}"), SMALL)


@pytest.mark.needs_r("VIM")
def test_forked_fit_is_silent_single_threaded_and_tidy(r_function, tmp_path):
    path, _ = r_function("""
        cat("loading\n")
        impute <- function(x) {
          print(x); message("hello"); warning("careful"); writeLines("x", stderr())
          stopifnot(data.table::getDTthreads() == 1, !interactive())
          x
        }
    """)
    code = """if True:
        import multiprocessing, sys
        import competitors.r as r
        r.require(["VIM"])
        model = r.function_imputer(sys.argv[1], "impute")(random_state=0)
        r.ADAPTERS["vim_knn"]()
        assert "rpy2" not in sys.modules
        worker = multiprocessing.get_context("fork").Process(
            target=model.fit_transform, args=([[1.0]],)
        )
        worker.start()
        worker.join()
        sys.exit(worker.exitcode)
    """
    run = python(code, path, TMPDIR=str(tmp_path), R_DATATABLE_NUM_THREADS="2", OMP_NUM_THREADS="2")
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
    assert list(tmp_path.iterdir()) == [path]


# Masks


@pytest.mark.needs_r("mice")
@pytest.mark.parametrize("mechanism", ["MCAR", "MAR", "MNAR"])
def test_ampute_rate_seed_and_mechanism(in_r, mechanism):
    X = np.random.default_rng(0).normal(size=(4000, 3))
    mask, again, other = (in_r(ampute, X, 0.15, mechanism, seed) for seed in (1, 1, 2))
    assert mask.dtype == bool
    assert mask.mean() == pytest.approx(0.15, abs=0.015)
    assert mask.sum(axis=1).max() == 1
    assert_array_equal(mask, again)
    assert not np.array_equal(mask, other)
    own, others = X[mask[:, 0], 0].mean(), X[mask[:, 0], 1:].mean()
    assert (own > 0.2, others > 0.2) == (mechanism == "MNAR", mechanism == "MAR")


@pytest.mark.needs_r("mice")
def test_ampute_patterns_frequencies_weights_and_shape(in_r):
    X = np.random.default_rng(0).normal(size=(4000, 4))
    options = {"patterns": [[0, 0, 1, 1], [1, 0, 0, 1]], "weights": [[0, 0, 0, 1]] * 2}
    mask = in_r(ampute, X, 0.2, "MAR", 1, frequencies=[3, 1], shape="LEFT", **options)
    assert_allclose(mask.mean(axis=0), [0.3, 0.4, 0.1, 0], atol=0.03)
    assert X[mask[:, 0], 3].mean() < -0.3
    assert abs(X[mask[:, 0], 2].mean()) < 0.1
    one = in_r(ampute, X, 0.1, "MCAR", 1, patterns=[1, 0, 1, 1])
    assert_allclose(one.mean(axis=0), [0, 0.4, 0, 0], atol=0.03)


@pytest.mark.needs_r("mice")
def test_ampute_explains_a_refusal(in_r):
    with pytest.raises(ValueError, match=r"refused to hide 40%.*at most 1 cell in 5"):
        in_r(ampute, table(p=5)[0], 0.4, "MAR", 1)


@pytest.mark.parametrize(
    "bad",
    [
        {"X": SMALL[:, 0]},
        {"rate": 20},
        {"mechanism": "mar"},
        {"shape": "UP"},
        {"patterns": [[0, 1]]},
        {"patterns": [[0, 1, 1], [0]]},
        {"patterns": [[1, 1, 1]]},
        {"frequencies": [1, 1]},
        {"weights": [[1, 1, 1]]},
    ],
)
def test_ampute_names_the_bad_argument(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must"):
        ampute(**{"X": np.eye(3), "rate": 0.1, "mechanism": "MAR", "seed": 1} | bad)


# Checks before a run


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


@pytest.mark.needs_r
def test_require_notices_an_rpy2_that_cannot_be_imported(monkeypatch, tmp_path):
    (tmp_path / "rpy2.py").write_text("raise ImportError('undefined symbol')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(ValueError, match=r"undefined symbol.*reinstall"):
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
