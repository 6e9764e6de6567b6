"""A window's result depends on its samples alone: not on threads, tables or instruction sets."""

import math
import os
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pervigil
from pervigil_kernels._ordinal import instruction_set

pytestmark = pytest.mark.usefixtures("short_windows")
ALPHAS = [0, 0.5, 1, 1.1, 2, 3, 7, 50, math.inf]


@pytest.mark.usefixtures("loops")
@pytest.mark.parametrize("order", range(2, 9))
def test_a_window_equals_its_slice_and_the_grid(rng, order):
    x = rng.integers(-9, 10, (2, 9000)).cumsum(axis=1)
    grid = pervigil.entropy_grid(x, [3, order], [1, 7], ALPHAS, 600, 200)
    for k, alpha in enumerate(ALPHAS):
        assert_array_equal(grid[1, 1, k], pervigil.entropy(x, order, 7, alpha, 600, 200))
        for w in (0, 17, 42):
            piece = x[1, 200 * w : 200 * w + 600]
            assert grid[1, 1, k, 1, w] == pervigil.entropy(piece, order, 7, alpha)


@pytest.mark.parametrize(
    ("shape", "order", "window", "hop"),
    [
        ((600_001,), 4, None, None),
        ((600_001,), 4, 600, 200),
        ((600_001,), 5, 250_000, 30_000),
        ((3, 200_000), 7, 600, 777),
        ((2000, 300), 3, None, None),
    ],
)
def test_threads_and_instruction_sets(rng, shape, order, window, hop):
    x = rng.normal(size=shape).astype(np.float32)
    for function in (pervigil.entropy, pervigil.weighted_entropy, pervigil.lempel_ziv):
        try:
            assert instruction_set(baseline=True) == "baseline"
            expected = function(x, order, window=window, hop=hop, threads=1)
        finally:
            instruction_set(baseline=False)
        for threads in (2, 7):
            found = function(x, order, window=window, hop=hop, threads=threads)
            assert_array_equal(found, expected)


def test_a_long_row_counted_in_pieces(rng):
    x = rng.integers(0, 50, (2, 700_001), np.int16)
    counts = [np.bincount(codes, minlength=24) for codes in pervigil.pattern_codes(x, 4, 9)]
    assert_array_equal(pervigil.pattern_counts(x, 4, 9), counts)
    in_one_piece = pervigil.entropy(np.pad(x, [(0, 0), (0, 1)]), 4, 9, 7, window=700_001)
    assert_array_equal(pervigil.entropy(x, 4, 9, 7), in_one_piece[:, 0])


def test_more_open_windows_than_a_thread_keeps(rng):
    x = rng.normal(size=26_000)
    values = pervigil.entropy(x, order=8, window=25_000, hop=3)
    for w in (0, 103, 104, 250, 333):
        assert values[w] == pervigil.entropy(x[3 * w : 3 * w + 25_000], order=8)


def test_the_gil_is_released(rng):
    x = rng.integers(0, 99, 20_000, np.int16)
    count = partial(pervigil.lempel_ziv, x, threads=1, unit="phrases")
    count()
    order = []
    worker = threading.Thread(target=lambda: order.append(count(window=1000, hop=2).size))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)  # the worker keeps the GIL to its end, unless it lets go itself
    try:
        worker.start()
        order.append("main")
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert order == ["main", 9501]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and setitimer")
def test_threads_after_a_fork_and_an_interrupt():
    script = """
import os, signal, numpy as np, pervigil
x = np.random.default_rng(0).integers(0, 99, 2_000_000, np.int16)
before = pervigil.entropy(x, window=600, threads=2)
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    pervigil.lempel_ziv(x, window=20_000, hop=1, threads=2)  # would take many minutes
except KeyboardInterrupt:
    child = os.fork()
    same = np.array_equal(pervigil.entropy(x, window=600, threads=2), before)
    if child == 0:
        os._exit(0 if same else 1)
    print(same, os.waitpid(child, 0)[1])
"""
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60, check=True
    )
    assert run.stdout == "True 0\n"
