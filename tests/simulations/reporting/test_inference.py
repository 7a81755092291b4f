import numpy as np
import pytest
from scipy import stats

from simulations._reporting.statistics import inference, ranking

NAN = np.nan


def wilcoxon(differences, rounding=0.0):
    return inference.wilcoxon(inference.signed_ranks(differences, rounding))


@pytest.mark.parametrize("n", [1, 2, 6, 20, 60])
def test_wilcoxon_is_exact(n):
    differences = np.random.default_rng(n).normal(0.3, size=n)
    expected = stats.wilcoxon(differences, method="exact").pvalue
    assert wilcoxon(differences) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_wilcoxon_with_ties_and_zeros_matches_enumeration(seed):
    differences = np.random.default_rng(seed).integers(-2, 5, size=9).astype(float)
    expected = stats.wilcoxon(differences, method=stats.PermutationMethod()).pvalue
    assert wilcoxon(np.append(differences, NAN)) == pytest.approx(expected)


def test_wilcoxon_at_its_limits():
    assert wilcoxon(np.zeros(5)) == 1
    many = np.random.default_rng(0).normal(0.1, size=250)
    assert wilcoxon(many) == pytest.approx(stats.wilcoxon(many, method="exact").pvalue, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_rounding_in_the_file_breaks_no_tie(seed):
    counts = np.random.default_rng(seed).integers(14, 22, size=(2, 40))
    top, bottom = (np.array([float(f"{n / 178:.8g}") for n in row]) for row in counts)
    exact = wilcoxon((counts[0] - counts[1]).astype(float))
    assert wilcoxon(top - bottom, inference.STORED_PRECISION * top.max()) == exact
    assert wilcoxon(top - bottom) != exact


@pytest.mark.parametrize("n_tests", [1, 3, 4, 11])
def test_the_pairs_needed_are_the_fewest_that_can_pass(n_tests):
    n = inference.pairs_needed(n_tests)
    enough, too_few = (n_tests * stats.wilcoxon(np.arange(1, k + 1)).pvalue for k in (n, n - 1))
    assert enough < 0.05 <= too_few


def test_holm_by_hand():
    adjusted = inference.holm([0.04, NAN, 0.01, 0.03, 0.6, 0.9])
    np.testing.assert_allclose(adjusted, [0.12, NAN, 0.05, 0.12, 1, 1])


def test_mean_interval_is_students():
    values = np.array([1.0, 4.0, 2.5, 7.0])
    estimate = inference.mean_effect(np.append(values, NAN)).estimate()
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert estimate == pytest.approx((3.625, *expected, 4))
    np.testing.assert_equal(inference.mean_effect(values[:1]).estimate(), (1, NAN, NAN, 1))


@pytest.mark.parametrize("successes", [0, 7, 20])
def test_share_interval_is_wilsons(successes):
    expected = stats.binomtest(successes, 20).proportion_ci(method="wilson")
    assert inference.share_estimate(successes / 20, 20)[1:3] == pytest.approx(expected)


def test_ratio_interval_follows_the_covariance_formula():
    top, bottom = np.array([0.0, 2, 3, 5, 9]), np.array([1.0, 3, 3, 8, NAN])
    ratio = inference.log_ratio(top, bottom).estimate()
    gradient = np.array([1 / 2.5, -1 / 3.75])
    reach = stats.t.ppf(0.975, 3) * np.sqrt(gradient @ np.cov(top[:4], bottom[:4]) @ gradient / 4)
    assert ratio == pytest.approx((*(2.5 / 3.75 * np.exp([0, -reach, reach])), 4))


def test_pooled_interval_covers_the_truth_when_scenarios_share_a_replicate():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(500):
        shared = rng.normal(1, 0.1, 10)
        ratios = [
            inference.log_ratio(factor * shared * rng.normal(1, 0.03, 10), rng.normal(1, 0.03, 10))
            for factor in (1, 2, 4)
        ]
        pooled = inference.pool(ratios).estimate()
        covered.append(pooled.low < 2 < pooled.high)
    assert 0.92 < np.mean(covered) < 0.98


def test_mean_ranks_are_scipys_when_every_method_has_every_replicate():
    losses = np.random.default_rng(0).choice([1, 2, 3, np.inf], size=(5, 30))
    np.testing.assert_allclose(ranking.mean_ranks(losses), stats.rankdata(losses, axis=0).mean(1))


def test_a_method_with_few_replicates_costs_the_others_none():
    losses = np.array([[1, 1, 1, 1], [0, 2, 2, 2], [5, NAN, NAN, NAN]])
    assert ranking.mean_ranks(losses).tolist() == [1.25, 1.75, 3]


@pytest.mark.parametrize("k", [2, 5, 12, 40])
def test_the_critical_difference_is_nemenyis(k):
    q = stats.studentized_range.ppf(0.95, k, np.inf) / np.sqrt(2)
    expected = q * np.sqrt(k * (k + 1) / (6 * 16))
    assert ranking.critical_difference(k, 16) == pytest.approx(expected, rel=1e-4)
