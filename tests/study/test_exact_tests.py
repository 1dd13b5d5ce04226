"""p-values against enumeration and SciPy, and each test's level under a true null."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from jmo.study import friedman
from jmo.study.analysis import comparison, leaders, permutations, statistics
from jmo.study.analysis.friedman import problems_needed
from tests.samples import seeds
from tests.study.test_statistics import IGD, runs_of


def splits(pooled, size):
    """Every way to deal the values to two algorithms. Under the null, each is as likely."""
    for chosen in itertools.combinations(range(len(pooled)), size):
        yield np.take(pooled, chosen), np.delete(pooled, chosen)


def shuffles(table):
    """Every order of each row but the first, since columns' names do not matter."""
    rest = itertools.product(*map(itertools.permutations, table[1:]))
    return np.array([[table[0], *rows] for rows in rest])


def holds_every_level(p_values):
    return all(np.mean(np.array(p_values) <= p) <= p + 1e-12 for p in set(p_values))


def test_values_worked_by_hand():
    assert friedman([[1, 2]] * 7 + [[2, 1]]).p_value == 2 * 9 / 2**8
    assert friedman([[1, 2]] * 7 + [[2, 1]], exact=False).p_value == pytest.approx(0.02, abs=1e-3)
    assert statistics.rank_sum(np.zeros(3), np.ones(3)) == (0.1, 1)
    assert statistics.rank_sum(np.zeros(3), np.ones(3), exact=False)[0] == pytest.approx(
        0.047, 0.01
    )
    assert statistics.conservative_welch(np.zeros(3), np.ones(3)) == 0.1


@settings(max_examples=20)
@given(seeds, st.integers(2, 6), st.integers(2, 6))
def test_rank_sum_with_ties_is_scipys_permutation_test(seed, first, second):
    a, b = np.split(np.random.default_rng(seed).choice([0, 1, 2, np.inf], first + second), [first])
    ranks = np.split(stats.rankdata([*a, *b]), [first])
    expected = stats.permutation_test(ranks, lambda x, y, axis: x.sum(axis), vectorized=True).pvalue
    assert statistics.rank_sum(a, b)[0] == pytest.approx(expected)


@pytest.mark.parametrize(("runs", "slack"), [(30, 1e-12), (400, 0.01)])
def test_rank_sum_of_two_values_is_fishers_test(runs, slack):
    a, b = (1.0 * (np.arange(runs) < ones) for ones in (3, 10))
    exact = stats.fisher_exact([[3, runs - 3], [10, runs - 10]]).pvalue
    assert exact - 1e-12 <= statistics.rank_sum(a, b)[0] <= exact + slack


@pytest.mark.parametrize(
    ("pooled", "size"),
    [
        (range(6), 3),
        ([0, 0, 0, 1, 1, 1], 3),
        ([0, 0, 0, 0, 1, 1, 9], 3),
        ([0, 0, 1, 1, 1, 2, 8, 9], 4),
    ],
)
def test_two_sample_tests_hold_their_level(pooled, size):
    samples = list(splits(np.array(pooled, float), size))
    assert holds_every_level([statistics.rank_sum(a, b)[0] for a, b in samples])
    assert holds_every_level([statistics.conservative_welch(a, b) for a, b in samples])


@pytest.mark.parametrize(
    "table",
    [[[1, 2]] * 7, [[1, 2, 3]] * 3, [[1, 2, 3]] * 4, [[1, 1, 2], [1, 2, 2], [1, 2, 3], [1, 1, 1]]],
)
def test_friedman_and_its_pairs_are_exact_and_hold_their_level(table):
    tables = shuffles(table)
    sums = stats.rankdata(tables, axis=2).sum(axis=1)
    squares, ranges = (sums**2).sum(axis=1), np.ptp(sums, axis=1)
    tests = [friedman(one) for one in tables]
    for test, own, square in zip(tests, sums, squares, strict=True):
        assert test.p_value == pytest.approx(np.mean(squares >= square))
        assert test.pair_p_values[0, 1] == pytest.approx(np.mean(ranges >= abs(own[0] - own[1])))
        assert (test.differs == (test.pair_p_values < 0.05) & test.significant).all()
    assert holds_every_level([test.p_value for test in tests])
    assert holds_every_level([test.pair_p_values.min() for test in tests])


def test_sampled_p_values_are_seeded_and_a_little_above_the_exact_ones(monkeypatch):
    table = np.random.default_rng(0).integers(4, size=(9, 4)) + np.arange(4) // 2
    exact = friedman(table)
    monkeypatch.setattr(permutations, "_MOST_ORDERINGS", 0)
    monkeypatch.setattr(
        "jmo.study.analysis.friedman.friedman_distributions",
        permutations.friedman_distributions.__wrapped__,
    )
    sampled = friedman(table)
    assert (exact.draws, sampled.draws) == (0, 100_000)
    assert exact.p_value <= sampled.p_value == friedman(table[::-1, ::-1]).p_value
    assert 0 <= (excess := sampled.pair_p_values - exact.pair_p_values).min() <= excess.max() < 0.01


def test_two_alike_do_not_differ_because_a_third_always_wins():
    tables = [[[0, *row] for row in table] for table in shuffles([[1, 2]] * 8)]
    assert np.mean([friedman(table).differs[1, 2] for table in tables]) <= 0.05


@pytest.mark.parametrize("algorithms", [2, 3, 4, 6])
def test_the_fewest_problems_and_runs_that_can_show_a_difference(algorithms):
    needed = problems_needed(algorithms, 0.05)
    assert friedman([range(algorithms)] * needed).differs.any()
    assert needed == 2 or not friedman([range(algorithms)] * (needed - 1)).differs.any()
    needed = leaders.runs_needed(algorithms - 1, 0.05)
    for count in (needed - 1, needed):
        runs = runs_of({str(i): np.arange(count) + 10.0 * i for i in range(algorithms)})
        verdicts = set(comparison.comparisons(runs, [IGD], "0", "wilcoxon", 0.05)["verdict"])
        assert verdicts == {"worse" if count == needed else "similar"}
        assert leaders.underpowered_problems(runs, "0", 0.05) == (
            {} if count == needed else {"p": needed}
        )


def test_a_leader_is_clear_only_if_it_beats_every_rival():
    base = np.arange(8.0)
    runs = runs_of({"best": base, "near": base + 0.5, "far": base + 20})
    [lead] = leaders.leads(runs, IGD, "wilcoxon", 0.05)
    assert lead[1:4] == (["best"], ["far"], ["near"])
    [lead] = leaders.leads(runs[runs["algorithm"] != "near"], IGD, "wilcoxon", 0.05)
    assert (lead.clear, lead.p_value) == (True, pytest.approx(2 / 12870))
