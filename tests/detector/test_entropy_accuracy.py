"""The integer entropy against the formula. test_equality.py carries this over to the others."""

import math

import numpy as np
import pytest

import reference


def formula(counts, order, alpha):
    p = np.array(counts) / sum(counts)
    if alpha == math.inf:
        nats = -np.log(p.max())
    elif alpha == 1:
        nats = -(p * np.log(p)).sum()
    else:
        nats = np.log((p**alpha).sum()) / (1 - alpha)
    return nats / math.log(math.factorial(order))


def histograms(order):
    """Even, skewed and random counts, with the worst for rounding: one giant among many ones."""
    kinds = math.factorial(order)
    rng = np.random.default_rng(order)
    for total in (1, 16, 379, 479, 2047, 4094):
        yield [total]
        for ones in {min(kinds - 1, total // 2), min(kinds - 1, total - 1)}:
            yield [total - ones] + [1] * ones
        for concentration in (0.05, 0.3, 1, 100) * (6 if order < 6 else 1):
            counts = rng.multinomial(total, rng.dirichlet([concentration] * kinds))
            yield counts[counts > 0].tolist()


@pytest.mark.parametrize("order", range(3, 8))
def test_every_alpha_is_within_2e_4_of_the_formula(order):
    worst = max(
        abs(
            reference.entropy(counts, order, quarters) / 32768
            - formula(counts, order, quarters / 4 or math.inf)
        )
        for counts in histograms(order)
        for quarters in range(31)
    )
    print(f"order {order}: worst error {worst:.2e}")
    assert worst < 2e-4


def test_of_two_equal_samples_the_earlier_ranks_lower():
    assert reference.pattern_counts([5, 5, 5, 6, 7], 3, 1) == [3]
    assert sorted(reference.pattern_counts([7, 6, 5, 5, 5], 3, 1)) == [1, 1, 1]
