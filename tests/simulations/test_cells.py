"""A replicate under a mask: how the mask is drawn, and what a method learns of the truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from simulations._config.resolve import load_config
from simulations._data.cell import Cell
from simulations._data.dataset import Dataset
from simulations._data.drawing import Masker
from simulations._data.replicate import z_scaling
from simulations._data.seeds import seed_for


def table(**entry):
    return Dataset("wine", {"grid": None} | entry, 1, {}).replicate(0)


WINE = table(generator="wine_noise")
PENGUINS = table(rdataset="palmerpenguins/penguins", categories="auto", complete_rows=True)


def draw(replicate, mechanism, rate=0.2, seed=0, **keys):
    missingness = {"mechanisms": [mechanism], "scheme": "columns", "shape": "RIGHT"} | keys
    return Masker(missingness).draw(replicate, mechanism, rate, seed)


def test_an_imputer_that_counts_on_columns_summing_to_zero_gains_nothing(bench):
    bench.write(
        "leak.py",
        "import numpy as np\ndef fill(X):\n"
        "    return np.where(np.isnan(X), -np.nansum(X, 0) / np.isnan(X).sum(0), X)",
    )
    scores = bench.scores(
        missingness={"mechanisms": ["MNAR-self"], "rates": [0.4]},
        methods={"mean": {"use": "mean"}, "leak": {"use": "leak.py:fill"}},
        map=False,
    )
    errors = scores.pivot(index="replicate", columns="method", values="imputation_error")
    np.testing.assert_allclose(errors["leak"], errors["mean"], rtol=1e-6, equal_nan=False)


@pytest.mark.parametrize("mechanism", ["MNAR-self", "censored"])
def test_hidden_values_leave_no_trace_in_what_a_method_is_given(mechanism):
    cell = draw(PENGUINS, mechanism)
    source = PENGUINS.truth * PENGUINS.spread + PENGUINS.center
    source[cell.mask & ~PENGUINS.categorical] /= 2
    center, spread = z_scaling(source, ~PENGUINS.categorical)
    changed = replace(PENGUINS, truth=(source - center) / spread, center=center, spread=spread)
    limits = cell.limits
    if limits is not None:
        limits = (limits * PENGUINS.spread + PENGUINS.center - center) / spread
    other = Cell(changed, cell.mask, limits)
    for first, second in zip(*([c.given, *c.bounds.values()] for c in (cell, other)), strict=True):
        np.testing.assert_allclose(first, second, atol=1e-9)


def test_the_way_back_restores_the_units_and_leaves_categories_alone():
    cell = draw(PENGUINS, "MNAR-self")
    numbers, truth = ~PENGUINS.categorical, cell.inward(PENGUINS.truth)
    np.testing.assert_allclose(np.nanstd(cell.given[:, numbers], axis=0, ddof=1), 1)
    np.testing.assert_array_equal(cell.given[:, ~numbers], cell.masked[:, ~numbers])
    back = cell.completed(truth.astype(np.float32))
    np.testing.assert_allclose(back, PENGUINS.truth, atol=1e-6)
    np.testing.assert_array_equal(back[~cell.mask], PENGUINS.truth[~cell.mask])
    unscaled = draw(table(sklearn="iris", scale=False), "MCAR")
    np.testing.assert_array_equal(unscaled.given, unscaled.masked)


def test_tables_and_masks_are_those_of_the_first_release():
    seeds = {
        m: seed_for(1, "mask", "wine", 0, m, 0.2) for m in ("MCAR", "MAR", "MNAR", "MNAR-self")
    }
    hashes = [draw(WINE, mechanism, 0.2, seed).data_hash for mechanism, seed in seeds.items()]
    assert hashes == ["e2d0a7c09090", "17af881d08bf", "c9cb8404e599", "4e5febd6dbc7"]


def test_censored_cells_lie_within_their_bounds_and_categories_are_spared():
    cell = draw(PENGUINS, "censored")
    lower, upper, truth = *cell.bounds.values(), cell.inward(PENGUINS.truth)
    assert ((lower < truth) & (truth < upper))[cell.mask].all()
    assert np.isnan(upper[~cell.mask]).all() and not cell.mask[:, PENGUINS.categorical].any()
    zeros = (cell.outward(lower) * PENGUINS.spread + PENGUINS.center)[cell.mask]
    np.testing.assert_allclose(zeros, 0, atol=1e-9)
    signed = table(generator="gaussian_mixture", params={"mean_sd": 0})
    assert np.isnan(draw(signed, "censored").bounds["lower"]).all()
    assert not draw(PENGUINS, "MAR").bounds


def test_self_masking_favours_some_level_but_not_for_its_spelling():
    masks = np.array([draw(PENGUINS, "MNAR-self", seed=seed).mask for seed in range(60)])
    assert masks.mean() == pytest.approx(0.2, abs=0.01)
    sex = PENGUINS.names.index("sex")
    gaps = pd.DataFrame(masks[:, :, sex].T).groupby(PENGUINS.truth[:, sex]).mean().diff().iloc[1]
    assert gaps.abs().min() > 0.1 and abs(gaps.mean()) < 0.1


MINE = '''
import numpy as np
def outage(rng, X, rate):
    """The first rows lose a column."""
    X[:] = 0
    return (np.arange(len(X)) < rate * len(X))[:, None] & (np.arange(X.shape[1]) == 0)
def numbers(rng, X, rate): return rng.random(X.shape)
def flat(rng, X, rate): return X[0] > 0
def everything(rng, X, rate): return X == X
def MCAR(rng, X, rate): ...
'''


def test_a_users_mechanism_changes_no_truth_and_defines_itself(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    cell = draw(WINE, reference := f"{tmp_path}/mine.py:outage", 0.5)
    assert cell.mask.sum(axis=0).tolist() == [89] + [0] * 12 and cell.replicate.truth.all()
    definitions = Masker({"mechanisms": [reference]}).definitions()
    assert definitions == {"outage": "The first rows lose a column."}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("numbers", "not float64"),
        ("flat", r"not bool of shape \(13,\)"),
        ("everything", "every value of the column 'x1'"),
        ("MCAR", "rename"),
    ],
)
def test_a_users_mask_is_checked(tmp_path, name, message):
    (tmp_path / "mine.py").write_text(MINE)
    with pytest.raises(ValueError, match=message):
        draw(WINE, f"{tmp_path}/mine.py:{name}")


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({}, 2),
        ({"scheme": "patterns"}, 1),
        ({"scheme": "r:mice"}, 1),
        ({"scheme": "patterns", "weights": {"MNAR": [[1, 1]]}}, 2),
    ],
)
def test_one_mechanism_is_not_counted_under_two_names(bench, capsys, keys, kept):
    bench.configure(missingness={"mechanisms": ["MNAR", "MNAR-self"]} | keys)
    assert len(load_config([bench.config])["missingness"]["mechanisms"]) == kept
    assert ("MNAR-self is the same as MNAR" in capsys.readouterr().err) == (kept == 1)
