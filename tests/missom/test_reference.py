"""Step for step against the R packages."""

from pathlib import Path

import numpy as np
import pytest

from missom import MissSOM

TRACES = np.load(Path(__file__).parents[1] / "data" / "exact_traces.npz")


@pytest.mark.parametrize("neighborhood", ["gaussian", "bubble"])
@pytest.mark.parametrize("topology", ["hexagonal", "rectangular"])
@pytest.mark.parametrize(
    ("name", "algorithm"), [("missom", "accelerated"), ("cottrell", "cottrell")]
)
def test_codes_and_imputations_match_r(name, algorithm, topology, neighborhood):
    som = MissSOM(
        (9, 7),
        topology=topology,
        neighborhood=neighborhood,
        algorithm=algorithm,
        epochs=5,
        learning_rate=(0.05, 0.05),
        radius=(1.5, 1.5),
        init=TRACES["init"],
        order=TRACES["order"],
        scale=False,
    )
    x, case = TRACES["x"], f"{name}_{topology}_{neighborhood}"
    filled, codes = som.fit_transform(x), TRACES[f"{case}_codes"]
    np.testing.assert_allclose(som.codes_, codes, rtol=0, atol=1e-4)
    if name == "missom":
        expected = TRACES[f"{case}_imputed"]
    else:
        winners = np.nansum((x[:, None] - codes) ** 2, axis=2).argmin(axis=1)
        expected = np.where(np.isnan(x), codes[winners], x)
    np.testing.assert_allclose(filled, expected, rtol=0, atol=1e-4)
