"""What the steps leave on disk, and the two ways to look at one fit."""

import numpy as np
import pytest

from simulations import load_run
from simulations._workflow.replay import choose_fit, config_of, replay

FIT = {"dataset": "wine", "replicate": 1, "mechanism": "MAR", "rate": 0.1}
METHODS = {
    "posterior": {"use": "missom", "params": {"imputation": "posterior"}, "block_size": 1},
    "amelia": {"use": "amelia", "draws": 3},
    "deletion": {"use": "deletion", "params": {"grid": [12, 12]}},
}


def test_a_stored_fit_is_what_was_scored_and_what_a_replay_gives(bench):
    scores = bench.scores(methods=METHODS).query("replicate == 1").set_index("method")
    run = load_run(bench.out)
    fit = run.fit(**FIT, method="posterior")
    row, (lower, upper) = scores.loc["posterior"], fit.interval
    np.testing.assert_array_equal(fit.imputed[~fit.mask], fit.truth[~fit.mask])
    squares = (fit.truth[:, None] - fit.codes) ** 2 * ~fit.mask[:, None]
    expected = {
        "imputation_error": np.sqrt(np.mean((fit.imputed - fit.truth)[fit.mask] ** 2)),
        "quantization_error": squares.sum(axis=2).min(axis=1).sum() / np.sum(~fit.mask),
        "coverage_90": ((lower <= fit.truth) & (fit.truth <= upper))[fit.mask].mean(),
    }
    config = config_of(bench.out)
    replayed = replay(config, *choose_fit(config, FIT | {"method": "posterior"}))
    for name, value in expected.items():
        assert row[name] == pytest.approx(value) == replayed[name]

    draws = run.fit(**FIT, method="amelia").draws
    assert draws.shape == (3, 178, 13)
    np.testing.assert_array_equal(draws[0] != draws[1], fit.mask)
    refused = run.fit(**FIT, method="deletion")
    assert (refused.status, refused.imputed) == ("not_applicable", None)
    with pytest.raises(ValueError, match="unknown method 'amelai'; did you mean 'amelia'"):
        run.fit(**FIT, method="amelai")
    for path in bench.out.rglob("*.npz"):
        with np.load(path, allow_pickle=False) as file:
            assert dict(file)


def test_without_a_map_there_are_no_codes_and_no_scores_of_them(bench):
    scores = bench.scores(map=False, note="Imputers alone.")
    run = load_run(bench.out)
    assert "ari" not in scores and "ari" not in run.declared
    assert scores["imputation_error"].notna().all() and run.fit(**FIT, method="mean").codes is None
    assert run.config["note"] == "Imputers alone."


def test_a_damaged_block_is_named(bench):
    bench.scores()
    path = next(bench.out.glob("work/fits/**/*.npz"))
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match=f"{path.name} is damaged: delete it"):
        load_run(bench.out).fit(**FIT, method="mean")


def test_provenance_has_the_packages_that_a_method_imports(bench):
    bench.write("mine.py", "import hypothesis, numpy\ndef fill(X): return numpy.nan_to_num(X)")
    bench.scores(replicates=1, methods={"mine": {"use": "mine.py:fill"}})
    assert "hypothesis" in load_run(bench.out).provenance["packages"]
