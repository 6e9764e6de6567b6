"""The ordinal patterns themselves: their sequence, their counts and its complexity."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pervigil.errors import InputError
from pervigil.ordinal._request import UNITS, Request, check_unit

_MOST_COUNTS = 1 << 29  # 4 GiB


def pattern_codes(x: ArrayLike, order: int = 4, delay: int = 1) -> NDArray[np.int32]:
    """Return the code, from 0 to m! − 1, of the pattern of order m that starts at each sample.

    A pattern is the ranks of x[t], x[t + delay], ..., and of two equal samples the earlier ranks
    lower. Its code is its place in `itertools.permutations(range(m))`::

        code = Σ (m − 1 − i)! × (the number of samples after the i-th that are smaller than it)

    The last axis is (m − 1) × delay shorter than x's. The arguments are as for `entropy`.

    References:
        Bandt and Pompe (2002), Phys Rev Lett 88:174102. The example is that of Diaz, Mateos and
        Boyallian (2017), Entropy 19:540, section 2.1.1.

    Examples:
        >>> from itertools import permutations
        >>> ranks = list(permutations(range(3)))
        >>> [ranks[code] for code in pattern_codes([0.25, 1.5, 3.4, 0.35, 2.2], order=3)]
        [(0, 1, 2), (1, 2, 0), (2, 0, 1)]
    """
    request = Request(x, [order], [delay], None, None, None)
    with request.patterns() as patterns:
        codes = patterns.codes()
    return codes.reshape(request.shape + codes.shape[-1:])


def pattern_counts(
    x: ArrayLike,
    order: int = 4,
    delay: int = 1,
    window: int | None = None,
    hop: int | None = None,
) -> NDArray[np.int64]:
    """Return how often each pattern of order m occurs, along a new last axis of length m!.

    A window holds the patterns that lie wholly inside it::

        counts[c] = #{t : pattern_codes(x)[t] = c}        Σ counts = window − (m − 1) × delay

    The arguments are as for `entropy`. A result of more than 4 GiB is refused.

    References:
        Bandt and Pompe (2002), Phys Rev Lett 88:174102.

    Examples:
        >>> pattern_counts([4, 7, 9, 10, 6, 11, 3], order=3).tolist()
        [2, 0, 1, 2, 0, 0]
    """
    request = Request(x, [order], [delay], window, hop, None)
    shape = (*request.shape, math.factorial(request.orders[0]))
    if math.prod(shape) > _MOST_COUNTS:
        raise InputError(
            f"counts of shape {shape} would take {math.prod(shape) / 2**27:.1f} GiB of memory: "
            "lower the order, or pass part of x at a time"
        )
    with request.patterns() as patterns:
        return patterns.counts().reshape(shape)


def lempel_ziv(
    x: ArrayLike,
    order: int = 4,
    delay: int = 1,
    window: int | None = None,
    hop: int | None = None,
    threads: int | None = None,
    *,
    unit: str = "normalised",
) -> Any:
    """Return the permutation Lempel-Ziv (LZ76) complexity of x, in time linear in its length.

    The n pattern codes are cut into C phrases, each the shortest run that has not begun earlier::

        c = C ln n / n

    "nats" gives c, an estimate of the entropy per pattern, and "bits" c / ln 2. "normalised" gives
    c / ln m!, which can pass 1 in a short window. "phrases" gives the integer C. All else is as
    for `entropy`.

    References:
        Lempel and Ziv (1976), IEEE Trans Inf Theory 22:75. Zozor, Mateos and Lamberti (2014),
        Eur Phys J B 87:107. Diaz, Mateos and Boyallian (2017), Entropy 19:540, section 2.1.3.

    Examples:
        The patterns up, up, up, down, up, down are cut as up | up up down | up down:

        >>> print(lempel_ziv([4, 7, 9, 10, 6, 11, 3], order=2, unit="phrases"))
        3
    """
    check_unit(unit, (*UNITS, "phrases"))
    request = Request(x, [order], [delay], window, hop, threads)
    with request.patterns() as patterns:
        phrases = patterns.phrases()
    request.warn_if_short()
    if unit == "phrases":
        return request.shaped(phrases)
    order, delay = request.orders[0], request.delays[0]
    n = request.window - (order - 1) * delay
    base = {"normalised": math.factorial(order), "nats": math.e, "bits": 2}[unit]
    return request.shaped(phrases * (math.log(n, base) / n))
