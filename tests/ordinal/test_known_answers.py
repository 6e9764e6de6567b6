"""Published values, and other people's libraries."""

import itertools
import math

import antropy
import numpy as np
import ordpy
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import pervigil

pytestmark = pytest.mark.usefixtures("short_windows")
BANDT_POMPE = [4, 7, 9, 10, 6, 11, 3]


def close(value):
    return pytest.approx(value, rel=0, abs=1e-9)


def test_diaz_worked_example():
    codes = pervigil.pattern_codes([0.25, 1.5, 3.4, 0.35, 2.2], order=3)
    ranks = list(itertools.permutations(range(3)))
    assert [ranks[code] for code in codes] == [(0, 1, 2), (1, 2, 0), (2, 0, 1)]


def test_bandt_and_pompe_worked_example():
    assert round(pervigil.entropy(BANDT_POMPE, order=2, unit="bits"), 4) == 0.9183
    assert round(pervigil.entropy(BANDT_POMPE, order=3, unit="bits"), 3) == 1.522
    assert pervigil.entropy(BANDT_POMPE, order=2, alpha=2, unit="nats") == close(math.log(9 / 5))
    assert pervigil.entropy(BANDT_POMPE, 2, alpha=math.inf, unit="nats") == close(math.log(1.5))
    assert pervigil.entropy(BANDT_POMPE, order=3, alpha=0, unit="nats") == close(math.log(3))


def test_lempel_and_ziv_worked_example():
    # 0 | 001 | 10 | 100 | 1000 | 101, as the falls and rises of a signal
    signal = np.cumsum([0] + [-1 if bit == "1" else 1 for bit in "0001101001000101"])
    assert pervigil.lempel_ziv(signal, order=2, unit="phrases") == 6
    assert pervigil.lempel_ziv(signal, order=2) == close(6 * 4 / 16)
    assert pervigil.lempel_ziv(signal, order=2, unit="nats") == close(6 * math.log(16) / 16)


def test_of_equal_samples_the_earlier_ranks_lower():
    ranks = list(itertools.permutations(range(4)))
    assert ranks[pervigil.pattern_codes([1, 1, 0, 0])[0]] == (2, 3, 0, 1)


@pytest.mark.parametrize("delay", [1, 2])
@pytest.mark.parametrize("alpha", [1, 7])
def test_entropy_follows_the_logistic_map(delay, alpha):
    """Mammone's figure 2: r steps from 3.5 to 4, and entropy drops in each periodic window."""
    rates = np.arange(350, 401) / 100
    x, signal = 0.5, []
    for rate in np.repeat(rates, 1000).tolist():
        x = rate * x * (1 - x)
        signal.append(x)
    values = pervigil.entropy(signal, order=5, delay=delay, alpha=alpha, window=1000)
    at = dict(zip(rates.tolist(), values, strict=True))
    for periodic, before, after in [(3.63, 3.62, 3.65), (3.74, 3.72, 3.76), (3.83, 3.81, 3.88)]:
        assert at[periodic] < min(at[before], at[after])
    if delay == 1:
        assert at[3.55] == pytest.approx(math.log(8, 120), abs=0.02)  # period 8
    assert at[3.99] > at[3.5] + 0.15


@pytest.mark.parametrize("order", range(2, 9))
@pytest.mark.parametrize("delay", [1, 7])
def test_antropy_with_ties(rng, order, delay):
    for x in (rng.integers(0, 4, 1500), rng.normal(size=1500).round(1), rng.normal(size=1500)):
        assert pervigil.entropy(x, order, delay) == close(
            antropy.perm_entropy(x, order, delay, normalize=True)
        )
        assert pervigil.entropy(x, order, delay, window=600, hop=200, unit="bits") == close(
            [antropy.perm_entropy(w, order, delay) for w in sliding_window_view(x, 600)[::200]]
        )


@pytest.mark.parametrize("order", [2, 3, 4, 6])
def test_antropy_lempel_ziv(rng, order):
    x = rng.integers(0, 5, 2000)
    codes = pervigil.pattern_codes(x, order, 3)
    assert pervigil.lempel_ziv(x, order, 3, unit="phrases") == antropy.lziv_complexity(codes)


@pytest.mark.parametrize("order", range(2, 8))
@pytest.mark.parametrize("delay", [1, 5])
def test_ordpy_without_ties(rng, order, delay):
    x = rng.normal(size=800).cumsum()
    shape = {"dx": order, "taux": delay}
    assert pervigil.entropy(x, order, delay) == close(ordpy.permutation_entropy(x, **shape))
    assert pervigil.weighted_entropy(x, order, delay) == close(
        ordpy.weighted_permutation_entropy(x, **shape)
    )
    for a in (0.5, 1.1, 2, 7):
        assert pervigil.entropy(x, order, delay, a) == close(ordpy.renyi_entropy(x, a, **shape))
        assert pervigil.tsallis_entropy(x, order, delay, a) == close(
            ordpy.tsallis_entropy(x, a, **shape)
        )


def test_antropy_on_real_eeg(data):
    x = pervigil.read(data / "absence" / "absence.edf").select("F3", stop=120).microvolts()[0]
    windows = sliding_window_view(x, 600)[::200]
    for order in range(3, 8):
        assert pervigil.entropy(x, order, 7, window=600, hop=200) == close(
            [antropy.perm_entropy(w, order, 7, normalize=True) for w in windows]
        )
