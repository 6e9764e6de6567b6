"""The kernels against the definitions, written out slowly."""

import math
from collections import Counter
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pervigil

pytestmark = pytest.mark.usefixtures("short_windows")


def vectors(x, order, delay):
    x = list(x)
    return [x[t : t + order * delay : delay] for t in range(len(x) - (order - 1) * delay)]


def code(vector):
    left = sorted(range(len(vector)), key=vector.__getitem__)
    place = 0
    for i in range(len(vector)):
        place += left.index(i) * math.factorial(len(left) - 1)
        left.remove(i)
    return place


def phrases(codes):
    text, start, count = "".join(map(chr, np.unique(codes, return_inverse=True)[1])), 0, 0
    while start < len(text):
        end = start + 1
        while end < len(text) and text[start:end] in text[: end - 1]:
            end += 1
        start, count = end, count + 1
    return count


def weighted(x, order, delay):
    masses = Counter()
    for vector in vectors(map(Fraction, x), order, delay):
        mean = sum(vector) / order
        masses[code(vector)] += sum((value - mean) ** 2 for value in vector)
    shares = [float(mass / masses.total()) for mass in masses.values() if mass]
    return -sum(p * math.log(p) for p in shares)


def signals(rng, n):
    yield rng.integers(-3000, 3000, n)
    yield rng.integers(0, 2, n)
    yield np.zeros(n, int)
    yield -np.arange(n)
    yield np.resize(rng.integers(0, 9, 13), n)
    yield rng.integers(-3, 4, n).cumsum() * (np.arange(n) // 70 % 2)


@pytest.mark.usefixtures("loops")
@pytest.mark.parametrize("order", range(2, 11))
def test_codes(rng, order):
    for x in signals(rng, 200):
        delay = int(rng.integers(1, 9))
        expected = [code(vector) for vector in vectors(x.tolist(), order, delay)]
        for dtype in ("i2", "i4", "i8", "f4", "f8"):
            assert pervigil.pattern_codes(x.astype(dtype), order, delay).tolist() == expected


@pytest.mark.usefixtures("loops")
@pytest.mark.parametrize("seed", range(60))
def test_windows_hold_the_patterns_inside_them(seed):
    rng = np.random.default_rng(seed)
    order, delay = int(rng.integers(2, 8)), int(rng.integers(1, 12))
    span, hop = (int(2 ** rng.uniform(0, 13)) for _ in range(2))
    window = span + (order - 1) * delay
    x = np.array(list(signals(rng, window + int(rng.integers(0, 30 * hop)))))
    x = x.astype(rng.choice(["i2", "i4", "f8"]))
    bins = math.factorial(order)
    starts = range(0, x.shape[1] - window + 1, hop)
    counts = np.array(
        [
            [np.bincount(codes[start : start + span], minlength=bins) for start in starts]
            for codes in pervigil.pattern_codes(x, order, delay)
        ]
    )
    assert_array_equal(pervigil.pattern_counts(x, order, delay, window, hop), counts)
    assert_allclose(
        pervigil.entropy(x, order, delay, 3, window, hop, unit="nats"),
        np.log(((counts / span) ** 3).sum(axis=-1)) / -2,
        atol=1e-12,
    )


@pytest.mark.parametrize("order", [2, 3, 4, 7, 10])
def test_lempel_ziv(rng, order):
    for x in signals(rng, 900):
        delay, window = int(rng.integers(1, 4)), int(rng.integers(30, 500))
        found = pervigil.lempel_ziv(x, order, delay, window, 97, unit="phrases")
        pieces = [x[start : start + window] for start in range(0, 901 - window, 97)]
        assert found.tolist() == [phrases(pervigil.pattern_codes(p, order, delay)) for p in pieces]


def test_lempel_ziv_of_a_long_flat_line_and_of_one_pattern():
    assert pervigil.lempel_ziv(np.zeros(1_000_000, np.int16), unit="phrases") == 2
    assert pervigil.lempel_ziv([1, 2, 3, 4], unit="phrases") == 1


@pytest.mark.parametrize("order", [2, 4, 6])
def test_weighted(rng, order):
    for x in signals(rng, 150):
        assert_allclose(
            pervigil.weighted_entropy(x, order, 2, 100, 50, unit="nats"),
            [weighted(x[start : start + 100].tolist(), order, 2) for start in (0, 50)],
            atol=1e-13,
        )


def test_weighted_ignores_scale_and_offset(rng):
    x = rng.integers(-500, 500, 1000)
    expected = pervigil.weighted_entropy(x)
    for same in (x + 2**62, x * 2.0**1014, x * 2.0**-1060, x + 1e15, x.astype(np.float16)):
        assert pervigil.weighted_entropy(same) == expected
    assert pervigil.weighted_entropy(x * 2**54) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("order", [3, 7])
@pytest.mark.parametrize(
    "alpha",
    [0, 1e-9, 0.5, 0.75, 0.76, 1 - 1e-8, 1 - 2**-53, 1 + 2**-52, 1.24, 1.25, 7, 30, 31, 500, 1e5],
)
def test_every_alpha_against_sixty_digits(rng, order, alpha):
    x = rng.normal(size=700).cumsum()
    counts = Counter(filter(None, pervigil.pattern_counts(x, order).tolist()))
    with localcontext(prec=60):
        a, n = Decimal(alpha), Decimal(701 - order)
        power = sum(times * (count / n) ** a for count, times in counts.items())
        renyi, tsallis = float(power.ln() / (1 - a)), float((1 - power) / (a - 1))
    assert_allclose(pervigil.entropy(x, order, 1, alpha, unit="nats"), renyi, rtol=1e-13)
    assert_allclose(pervigil.tsallis_entropy(x, order, 1, alpha, unit="nats"), tsallis, rtol=1e-13)


def test_huge_alpha_is_the_min_entropy(rng):
    x = rng.normal(size=700)
    least = -math.log(pervigil.pattern_counts(x).max() / 697, 24)
    assert_allclose(pervigil.entropy_grid(x, alphas=[1e18, 1.7e308, math.inf]), least, rtol=1e-14)


@pytest.mark.parametrize("alpha", [0, 0.3, 1, 1.1, 7, 100, 1e300])
def test_the_ends_of_the_scale(alpha):
    for function in (pervigil.entropy, pervigil.tsallis_entropy):
        assert repr(float(function(np.ones(200), 4, 1, alpha))) == "0.0"
        assert 1 - 1e-15 < function([0, 1] * 50 + [0], 2, 1, alpha) <= 1
