"""A user's R function as a competitor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from competitors.r import check_function
from tests.competitors.r.support import ROOT, SMALL, assert_imputes_well, fit, python, table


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
def test_function_gets_the_bounds_that_it_names(in_r, r_function):
    method = r_function("impute <- function(x, upper) ifelse(is.na(x), upper, x)")
    bounds = {"lower": np.zeros((2, 3)), "upper": np.arange(10.0, 16).reshape(2, 3)}
    assert_array_equal(in_r(fit, method, SMALL, bounds)[0], [[1, 11, 3], [4, 5, 6]])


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
