"""Mean errors over 45 cases against those of the R packages."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from competitors.amelia import Amelia
from competitors.cottrell import Cottrell
from competitors.knn import KNN
from competitors.mice import Mice
from competitors.missforest import MissForest
from missom import MissSOM
from missom.metrics import imputation_error

DATA = Path(__file__).parents[1] / "data"
CASES = np.load(DATA / "peer_cases.npz")
PEERS = pd.read_csv(DATA / "peer_scores.csv")
GRIDS = {"wine": (9, 7), "mixture": (16, 14)}
METHODS = {
    "missom": partial(MissSOM, scale=False),
    "cottrell": partial(Cottrell, scale=False),
    "knn": lambda random_state: KNN(),
    "missforest": MissForest,
    "amelia_mean_of_5": Amelia,
    "amelia_one_draw": partial(Amelia, 1),
}


@pytest.mark.parametrize("dataset", GRIDS)
@pytest.mark.parametrize("name", METHODS)
def test_mean_errors_match_r(name, dataset):
    theirs = PEERS[(PEERS["method"] == name) & PEERS["case"].str.startswith(dataset)]
    if name == "amelia_mean_of_5":
        # R's one run on this case blew up (2.89, where the other 26 lie from 0.78 to 1.13), which
        # alone raises its mean on wine by 7.5%. Other seeds in R give about 0.93.
        theirs = theirs[theirs["case"] != "wine_0_MAR_20"]
    is_map = name in ("missom", "cottrell")
    errors = []
    for seed, case in enumerate(theirs["case"]):
        truth, mask = CASES[case.rsplit("_", 2)[0]], CASES[case]
        X = np.where(mask, np.nan, truth)
        method = METHODS[name](*[GRIDS[dataset]] * is_map, random_state=seed)
        errors.append([imputation_error(truth, method.fit_transform(X), mask)])
        if is_map:
            errors[-1] += [method.quantization_error(X), method.topographic_error(X)]
    ours = np.mean(errors, axis=0)
    allowed = 0.06 if name.startswith("amelia") else 0.03
    assert ours[0] == pytest.approx(theirs["imputation_error"].mean(), rel=allowed)
    if is_map:
        assert ours[1] == pytest.approx(theirs["quantization_error"].mean(), rel=0.03)
        assert ours[2] == pytest.approx(theirs["topographic_error"].mean(), abs=0.02)


@pytest.mark.parametrize("dataset", GRIDS)
@pytest.mark.parametrize("model", ["pmm", "cart"])
def test_mice_matches_r_in_error_and_in_distribution(model, dataset):
    theirs = pd.read_csv(DATA / "mice_scores.csv")
    theirs = theirs[(theirs["model"] == model) & theirs["case"].str.startswith(dataset)]
    rows, scores = slice(None, None, 5 if dataset == "mixture" else 1), []
    for seed, case in enumerate(theirs["case"]):
        truth, mask = CASES[case.rsplit("_", 2)[0]][rows], CASES[case][rows]
        filled = Mice(model, random_state=seed).fit_transform(np.where(mask, np.nan, truth))
        within = cdist(filled, filled).mean() + cdist(truth, truth).mean()
        energy = 2 * cdist(filled, truth).mean() - within
        scores.append([imputation_error(truth, filled, mask), energy])
    error, energy = np.mean(scores, axis=0)
    print(
        error / theirs["imputation_error"].mean(),
        energy / theirs["energy_distance"].mean(),
    )
    assert error == pytest.approx(theirs["imputation_error"].mean(), rel=0.05)
    assert energy == pytest.approx(theirs["energy_distance"].mean(), rel=0.15)


def test_knn_matches_vim_cell_for_cell():
    case = np.load(DATA / "vim_knn.npz")
    np.testing.assert_allclose(KNN().fit_transform(case["x"]), case["imputed"], rtol=0, atol=1e-12)


@pytest.mark.parametrize(("dataset", "most"), [("mixture", 0.360), ("wine", 0.810)])
def test_posterior_imputation_beats_rs_missforest(dataset, most):
    theirs = PEERS[(PEERS["method"] == "missforest") & PEERS["case"].str.startswith(dataset)]

    def mean_error(**settings):
        errors = []
        for seed, case in enumerate(theirs["case"]):
            truth, mask = CASES[case.rsplit("_", 2)[0]], CASES[case]
            som = MissSOM(GRIDS[dataset], imputation="posterior", random_state=seed, **settings)
            filled = som.fit_transform(np.where(mask, np.nan, truth))
            errors.append(imputation_error(truth, filled, mask))
        return np.mean(errors)

    # The paper's MAR and MNAR masks reward the count of gaps, which is off by default.
    assert mean_error(count_gaps=True) <= most < theirs["imputation_error"].mean()
    assert mean_error() < theirs["imputation_error"].mean()
