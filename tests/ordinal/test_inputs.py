"""Every kind of array gives the plain array's result, or a clear error."""

import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pervigil
from pervigil import InputError
from pervigil.ordinal import ShortWindowWarning

MEASURES = [
    pervigil.entropy,
    pervigil.tsallis_entropy,
    pervigil.weighted_entropy,
    pervigil.lempel_ziv,
]
every_function = pytest.mark.parametrize(
    "function", [*MEASURES, pervigil.entropy_grid, pervigil.pattern_codes, pervigil.pattern_counts]
)


def layouts(x):
    yield x.tolist()
    yield np.asfortranarray(x)
    yield np.repeat(x, 2, axis=-1)[..., ::2]
    yield np.flip(np.flip(x).copy())
    yield np.flip(np.flip(x, (0, 1)).copy(), (0, 1))
    yield np.pad(x, [(0, 0), (0, 0), (3, 4)])[..., 3:-4]
    yield np.ma.masked_array(x, mask=False)
    yield np.frombuffer(x.tobytes(), x.dtype).reshape(x.shape)  # read-only
    yield np.frombuffer(b"\0" + x.tobytes(), x.dtype, offset=1).reshape(x.shape)  # unaligned
    for kind in np.typecodes["AllInteger"] + np.typecodes["Float"]:
        yield x.astype(kind)
        yield x.astype(np.dtype(kind).newbyteorder())


@every_function
def test_types_byte_orders_and_strides(rng, function):
    x = rng.integers(0, 100, (2, 3, 300))
    expected = function(x)
    for same in layouts(x):
        before = np.array(same)
        assert_array_equal(function(same), expected, strict=True)
        assert_array_equal(same, before)
    assert_array_equal(function(x > 50), function((x > 50).astype(int)))
    assert_array_equal(function(np.broadcast_to(x[0, 0], (2, 300))), function(x[0, [0, 0]]))


@pytest.mark.usefixtures("loops")
@pytest.mark.parametrize("kind", np.typecodes["AllInteger"] + np.typecodes["Float"])
def test_extreme_neighbours_compare_exactly(rng, kind):
    if kind in np.typecodes["Float"]:
        info = np.finfo(kind)
        one = info.dtype.type(1)
        ladder = [-np.inf, info.min, 0, info.smallest_subnormal, one, one + info.eps, np.inf]
    else:
        low, high = np.iinfo(kind).min, np.iinfo(kind).max
        ladder = [low, low + 1, high // 2, high // 2 + 1, high - 2, high - 1, high]
    ranks = rng.integers(0, 7, 500)
    x = np.array(ladder, kind)[ranks]
    assert_array_equal(pervigil.pattern_codes(x), pervigil.pattern_codes(ranks))


def test_signed_zeros_are_equal():
    assert pervigil.pattern_codes([0.0, -0.0, 0.0], order=2).tolist() == [0, 0]


@pytest.mark.parametrize("function", MEASURES)
def test_shapes(rng, function):
    x = rng.normal(size=(2, 3, 1050))
    assert isinstance(function(x[0, 0]), float)
    assert function(x).shape == (2, 3)
    assert function(x, window=1050).shape == (2, 3, 1)
    assert function(x, window=200).shape == (2, 3, 5)
    assert function(x, window=np.int16(200), hop=100).shape == (2, 3, 9)
    assert function(x, window=200, hop=10**30).shape == (2, 3, 1)
    assert function(x[:, :0], window=200).shape == (2, 0, 5)


def test_no_rows():
    x = np.empty((0, 500))
    assert pervigil.pattern_codes(x).shape == (0, 497)
    assert pervigil.pattern_counts(x, window=100).shape == (0, 5, 24)
    assert pervigil.entropy_grid(x, [3, 4]).shape == (2, 1, 1, 0)
    assert pervigil.entropy(np.empty((0, 10**6))).shape == (0,)


@every_function
@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([], "too short: it has 0 samples"),
        ([1, 2, 3], "order 4 and delay 1 spans 4"),
        (np.zeros((500, 2)), r"time is the last axis of shape \(500, 2\)"),
        (3.0, "not one number"),
        (None, "not NoneType"),
        ("eeg.edf", "not str"),
        (type("Raw", (), {"get_data": print})(), r"not Raw: pass x.get_data\(\)"),
        (["1", "2"] * 100, "integers or floats"),
        ([1, None] * 100, "type object"),
        ([[1, 2], [3]], "rows of one length"),
        (np.ones(200, complex), "complex"),
        (np.ma.masked_equal(np.arange(200), 7), "masked"),
        ([np.ma.masked_equal(np.arange(200), 7)], "masked"),
    ],
)
def test_unusable_samples(function, x, message):
    with pytest.raises(InputError, match=message):
        function(x)


@every_function
@pytest.mark.parametrize("kind", np.typecodes["Float"])
def test_nan_is_located(function, kind):
    x = np.zeros((3, 400), kind)
    x[1, 399] = x[2, 0] = np.nan
    with pytest.raises(InputError, match=r"x\[1, 399\] is NaN \(2 of 1200"):
        function(x)


@pytest.mark.usefixtures("loops")
@pytest.mark.parametrize("kind", ["f4", "f8"])
@pytest.mark.parametrize("windows", [{}, {"window": 600, "hop": 200}, {"window": 200, "hop": 7001}])
def test_nan_is_found_wherever_it_is(rng, kind, windows):
    x = np.zeros(700_123, kind)
    for where in [0, len(x) - 1, *rng.integers(0, len(x), 20)]:
        x[where] = np.nan
        with pytest.raises(InputError, match=rf"x\[{where}\] is NaN"):
            pervigil.entropy(x, threads=2, **windows)
        x[where] = 0


def test_infinity_has_no_weight():
    with pytest.raises(InputError, match=r"x\[200\] is infinite"):
        pervigil.weighted_entropy([0.0] * 200 + [-math.inf])


@pytest.mark.parametrize("function", MEASURES)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 1}, "order must be an integer, 2 or more, not 1"),
        ({"order": 11}, "exhaust memory"),
        ({"order": 10**12}, "exhaust memory"),
        ({"delay": 0}, "delay must be"),
        ({"delay": True}, "delay must be"),
        ({"delay": 10**30}, "too short"),
        ({"window": 2.5}, "window must be an integer number of samples"),
        ({"window": 501}, "it has 500 samples, and the window 501"),
        ({"window": 21, "delay": 7}, "the window is too short"),
        ({"window": 200, "hop": -1}, "hop must be"),
        ({"hop": 10}, "hop needs a window"),
        ({"threads": 0}, "threads must be"),
        ({"unit": "normalized"}, "unit must be one of 'normalised'"),
    ],
)
def test_unusable_options(function, options, message):
    with pytest.raises(InputError, match=message):
        function(np.arange(500), **options)


@pytest.mark.parametrize("value", [-1, math.nan, "7", None, [1, 2], 1j])
def test_unusable_exponents(value):
    with pytest.raises(InputError, match="alpha must be"):
        pervigil.entropy(np.arange(500), alpha=value)
    with pytest.raises(InputError, match="q must be"):
        pervigil.tsallis_entropy(np.arange(500), q=value)


def test_other_refusals():
    x = np.arange(5000)
    with pytest.raises(InputError, match="q must be finite"):
        pervigil.tsallis_entropy(x, q=math.inf)
    with pytest.raises(InputError, match="orders must be a list"):
        pervigil.entropy_grid(x, orders=4)
    with pytest.raises(InputError, match="alphas must be a list"):
        pervigil.entropy_grid(x, alphas=[])
    with pytest.raises(InputError, match="GiB of memory"):
        pervigil.pattern_counts(x, order=10, window=100, hop=1)
    with pytest.raises(InputError, match="too long"):
        pervigil.entropy(np.broadcast_to(1.0, 2**32))


@pytest.mark.parametrize("function", [*MEASURES, pervigil.entropy_grid])
def test_a_short_window_warns_its_caller_once(function):
    x = np.arange(1000)
    with warnings.catch_warnings(action="error"):
        function(x, window=120)
    for short in ({"x": x, "window": 119}, {"x": x[:119]}):
        with pytest.warns(ShortWindowWarning, match="119 samples.*5! = 120") as caught:
            function(**short)
        assert [warning.filename for warning in caught] == [__file__]
