"""The R packages as competitors."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from competitors import NotApplicable
from competitors.r import ADAPTERS
from missom import Grid
from tests.competitors.r.support import ROOT, SMALL, assert_imputes_well, fit, table

QUICK = {
    "vim_knn": {},
    "amelia": {},
    "mice": {},
    "missforest": {"ntree": 10},
    "kohonen": {"grid": (5, 3), "epochs": 20},
    "missom": {"grid": (5, 3), "epochs": 20},
}


def adapters(*names):
    return [pytest.param(n, marks=pytest.mark.needs_r(*ADAPTERS[n].packages)) for n in names]


ALL = adapters(*ADAPTERS)
MAPS = adapters("kohonen", "missom")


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


@pytest.mark.parametrize("name", adapters("vim_knn", "amelia", "missforest", "mice"))
def test_adapter_takes_categories_as_factors(in_r, name):
    truth, X = table(n=400)
    # As an amount, the middle level would lie between the others.
    levels = np.array([7.0, 30.0, 2.0])[np.digitize(truth[:, 1], [0.5, 1.5])]
    X[:, 0] = np.where(np.isnan(X[:, 0]), np.nan, levels)
    filled = in_r(fit, name, X, categorical_features=[0], **QUICK[name])[0]
    assert set(filled[:, 0]) == {2, 7, 30}
    assert np.mean((filled[:, 0] == levels)[np.isnan(X[:, 0])]) > 0.5


@pytest.mark.needs_r("missForest")
def test_missforest_is_asked_for_randomforest_where_it_has_the_choice(in_r, r_function):
    swap = r_function("""
        impute <- function(x, newer) {
          if (newer) options(older = missForest::missForest)
          stand_in <- function(xmis, ..., backend = "ranger") stop(backend)
          chosen <- if (newer) stand_in else getOption("older")
          utils::assignInNamespace("missForest", chosen, "missForest")
          x
        }
    """)
    in_r(fit, swap, SMALL, newer=True)
    try:
        for params, backend in (({}, "randomForest"), ({"backend": "ranger"}, "ranger")):
            with pytest.raises(RuntimeError, match=f"^{backend}$"):
                in_r(fit, "missforest", table()[1], **params)
    finally:
        in_r(fit, swap, SMALL, newer=False)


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
