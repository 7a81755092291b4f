import math

import pytest

from simulations._reporting.paper.claims import judge_claims
from simulations._reporting.paper.verdicts import Check, Part, Range, verdict
from simulations._reporting.scoreboard import Scoreboard
from simulations._reporting.statistics.inference import Estimate

# Factors on the imputation, quantization and topographic error and on the time.
AS_CLAIMED = {
    "m-missom": (1, 1, 1, 1),
    "m-cottrell": (1.1, 0.9, 1.3, 1),
    "m-deletion": (1.3, 2, 0.8, 1),
    "m-complete": (0.1, 0.1, 0.1, 1),
    "m-mean": (2, 1.3, 1.5, 1),
    "m-knn": (1.2, 1.2, 1.5, 2),
    "m-missforest": (0.9, 1.2, 1.5, 10),
    "m-amelia": (1.3, 1.2, 1.5, 2),
    "m-basic": (1, 1, 1, 100),
}


def as_claimed(fit):
    imputation, quantization, topographic, time = AS_CLAIMED[fit["method"]]
    fit["imputation_error"] *= imputation * {"MCAR": 1, "MAR": 1.1, "MNAR": 1.2}[fit["mechanism"]]
    fit["quantization_error"] *= quantization
    fit["topographic_error"] *= topographic
    fit["seconds"] *= time
    fit["imputation_seconds"] *= time
    if fit["method"] == "m-deletion" and fit["dataset"] == "wine" and fit["rate"] >= 0.2:
        fit["status"] = "not_applicable"


def verdicts_of(run):
    claims = judge_claims(Scoreboard(run))
    return {claim.number: verdict(*claim.parts) for claim in claims if claim.parts}


def test_every_claim_holds_on_scores_made_to_fit(make_run, paper_methods):
    run = make_run(paper_methods, as_claimed)
    assert verdicts_of(run) == dict.fromkeys(range(1, 10), "holds")
    effect = judge_claims(Scoreboard(run))[1].parts[0].effect
    assert effect.low < 1 / 1.3 < effect.high < effect.low * 1.01
    assert effect.n == 12


def test_no_claim_holds_on_scores_made_to_refute(make_run, paper_methods):
    def refute(fit):
        factor = {"m-cottrell": 0.8, "m-deletion": 0.5, "m-knn": 0.5, "m-basic": 2}
        mechanism = {"MCAR": 1.6, "MAR": 1.3, "MNAR": 1}[fit["mechanism"]]
        for score in ("imputation_error", "quantization_error", "topographic_error"):
            fit[score] *= factor.get(fit["method"], 1) * mechanism
        fit["seconds"] *= 0.2 if fit["method"] == "m-complete" else 1

    assert verdicts_of(make_run(paper_methods, refute)) == dict.fromkeys(
        range(1, 10), "does not hold"
    )


@pytest.mark.parametrize(
    ("number", "where", "score", "factor"),
    [
        (1, {"method": "m-cottrell", "dataset": "wine"}, "quantization_error", 1.2),
        (2, {"method": "m-cottrell", "dataset": "mixture"}, "topographic_error", 1 / 1.3),
        (3, {"method": "m-deletion", "rate": 0.4}, "imputation_error", 0.5),
        (4, {"mechanism": "MNAR"}, "topographic_error", 1.3),
        (6, {"method": "m-amelia", "dataset": "wine"}, "imputation_error", 0.5),
        (7, {"method": "m-knn"}, "quantization_error", 0.5),
        (8, {"method": "m-missforest"}, "imputation_seconds", 5),
        (9, {"method": "m-basic"}, "seconds", 0.1),
    ],
)
def test_one_change_moves_one_claim(make_run, paper_methods, number, where, score, factor):
    def alter(fit):
        as_claimed(fit)
        fit[score] *= factor if where.items() <= fit.items() else 1

    expected = dict.fromkeys(range(1, 10), "holds") | {number: "holds in part"}
    assert verdicts_of(make_run(paper_methods, alter)) == expected


@pytest.mark.parametrize(
    ("status", "expected"), [("not_applicable", "holds in part"), ("failed", "does not hold")]
)
def test_deletion_must_decline_not_crash(make_run, status, expected):
    def alter(fit):
        fit["status"] = status if fit["rate"] == 0.4 else "ok"

    assert verdicts_of(make_run({"d": {"use": "deletion"}}, alter)) == {5: expected}


def test_a_tie_does_not_hold_but_too_little_evidence_decides_nothing(make_run):
    methods = {"a": {"use": "missom"}, "b": {"use": "cottrell"}}
    assert verdicts_of(make_run(methods))[2] == "does not hold"
    assert verdicts_of(make_run(methods, replicates=1))[2] == "undecided"
    failed = make_run(methods, lambda fit: fit.update(status="failed"))
    assert verdicts_of(failed)[2] == "undecided"


def test_methods_are_known_by_use_and_params(make_run):
    spelled_out = {"use": "missom", "params": {"algorithm": "accelerated"}}
    altered = {"use": "missom", "params": {"imputation": "posterior"}}
    cottrell = {"use": "cottrell"}
    assert set(verdicts_of(make_run({"x": spelled_out, "y": cottrell}))) == {2, 4}
    assert not verdicts_of(make_run({"missSOM": altered, "Cottrell": cottrell}))


@pytest.mark.parametrize(
    ("method", "entry", "kept"),
    [
        ("m-missom", {"params": {"epochs": 100, "learning_rate": [0.05, 0.01]}}, True),
        ("m-basic", {"params": {"algorithm": "basic", "topology": "hexagonal"}}, True),
        ("m-cottrell", {"params": {"algorithm": "cottrell", "scale": False}}, True),
        ("m-cottrell", {"use": "missom", "params": {"algorithm": "cottrell"}}, True),
        ("m-knn", {"params": {"k": 5}}, True),
        ("m-knn", {"use": "competitors.knn:KNN"}, True),
        ("m-missforest", {"params": {"n_trees": 100}}, True),
        ("m-knn", {"params": {"k": 6}}, False),
        ("m-missom", {"params": {"epochs": 99}}, False),
    ],
)
def test_spelling_out_a_default_removes_no_claim(make_run, paper_methods, method, entry, kept):
    paper_methods[method] |= entry
    assert (len(verdicts_of(make_run(paper_methods, replicates=1))) == 9) == kept


def test_a_study_without_maps_is_judged_on_imputation_alone(make_run, paper_methods):
    assert set(verdicts_of(make_run(paper_methods, replicates=1, map=False))) == {3, 5, 6}


def test_times_are_judged_without_an_interval(make_run, paper_methods):
    speed = judge_claims(Scoreboard(make_run(paper_methods, as_claimed, replicates=2)))[7]
    checks = [check for part in speed.parts for check in part.checks]
    assert all(math.isnan(c.effect.low) and c.outcome == "supported" for c in checks)
    assert len(checks) == 36


def test_other_datasets_bear_on_no_claim(make_run, paper_methods):
    datasets = {
        "wine": {"sklearn": "wine"},
        "mixture": {"generator": "gaussian_mixture", "params": {"mean_sd": 1.0}},
    }
    assert not verdicts_of(make_run(paper_methods, datasets=datasets))


@pytest.mark.parametrize(
    ("supported", "open_", "contradicted", "expected"),
    [
        (8, 2, 0, "holds"),
        (7, 3, 0, "holds in part"),
        (9, 0, 1, "holds in part"),
        (3, 3, 3, "holds in part"),
        (3, 2, 4, "does not hold"),
        (7, 2, 9, "does not hold"),
        (3, 7, 0, "does not hold"),
    ],
)
def test_the_rule_at_its_thresholds(supported, open_, contradicted, expected):
    claimed = Range(high=1)
    ends = [(0.8, 0.9)] * supported + [(0.9, 1.1)] * open_ + [(1.1, 1.2)] * contradicted
    effects = [Estimate(low, low, high, 10) for low, high in ends]
    checks = [Check("d", "MCAR", 0.2, "a / b", e, claimed.judge(e)) for e in effects]
    assert verdict(Part("part", claimed, effects[0], checks)) == expected
