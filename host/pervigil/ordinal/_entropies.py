"""The permutation entropies."""

import math
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pervigil.errors import InputError
from pervigil.ordinal._request import Request, check_unit, exponent
from pervigil.ordinal._samples import amplitude_rows

T = TypeVar("T")


def entropy(
    x: ArrayLike,
    order: int = 4,
    delay: int = 1,
    alpha: float = 1.0,
    window: int | None = None,
    hop: int | None = None,
    threads: int | None = None,
    *,
    unit: str = "normalised",
) -> Any:
    """Return the permutation entropy of x: Shannon's, Rényi's of any α, or the min-entropy.

    With p the share of each of the m! ordinal patterns of order m::

        H = ln(Σ p^α) / (1 − α)        −Σ p ln p at α = 1,  −ln max p at α = ∞

    Of two equal samples the earlier ranks lower, so a flat signal has entropy 0.

    Args:
        x: Integers or floats of any shape, with time along the last axis.
        order: The number of samples in a pattern, m, from 2 to 10.
        delay: The distance between them, in samples.
        alpha: Rényi's α, from 0 to `math.inf`.
        window: The samples in each window. By default the whole signal is one.
        hop: The samples from one window's start to the next. By default, `window`.
        threads: The most threads to use; by default one for each core. It changes no result.
        unit: "normalised" (H / ln m!, from 0 to 1), "nats" or "bits".

    Returns:
        Floats shaped as x without its last axis, so one number for one signal. With `window`, a
        last axis holds one for each whole window.

    Raises:
        InputError: x is too short or holds NaN, or an argument is out of range.

    Warns:
        ShortWindowWarning: A window has fewer than (m + 1)! samples.

    References:
        Bandt and Pompe (2002), Phys Rev Lett 88:174102. Mammone, Duun-Henriksen, Kjaer and
        Morabito (2015), Entropy 17:4627, whose equation 5 is printed with the opposite sign.

    Examples:
        >>> print(f"{entropy([4, 7, 9, 10, 6, 11, 3], order=2, unit='bits'):.4f}")
        0.9183
        >>> noise = np.random.default_rng(0).normal(size=(19, 2000))
        >>> entropy(noise, delay=7, alpha=7, window=600, hop=200).shape
        (19, 8)
    """
    check_unit(unit)
    alphas = [exponent("alpha", alpha)]
    request = Request(x, [order], [delay], window, hop, threads)
    values = _grid(request, alphas, unit)
    request.warn_if_short()
    return request.shaped(values)


def entropy_grid(
    x: ArrayLike,
    orders: Iterable[int] = (4,),
    delays: Iterable[int] = (1,),
    alphas: Iterable[float] = (1.0,),
    window: int | None = None,
    hop: int | None = None,
    threads: int | None = None,
    *,
    unit: str = "normalised",
) -> NDArray[np.float64]:
    """Return `entropy` for every order, delay and α, counting the patterns once for all α.

    To the last bit::

        grid[i, j, k] = entropy(x, orders[i], delays[j], alphas[k], window, hop)

    References:
        Mammone, Duun-Henriksen, Kjaer and Morabito (2015), Entropy 17:4627, search orders 3 to 7,
        delays 1 to 10 and α 1 to 7.

    Examples:
        >>> noise = np.random.default_rng(0).normal(size=(19, 2000))
        >>> entropy_grid(noise, [3, 4], range(1, 11), range(1, 8), window=600, hop=200).shape
        (2, 10, 7, 19, 8)
    """
    check_unit(unit)
    exponents = [exponent("alpha", alpha) for alpha in _listed("alphas", alphas)]
    request = Request(x, _listed("orders", orders), _listed("delays", delays), window, hop, threads)
    values = _grid(request, exponents, unit)
    request.warn_if_short()
    return values.reshape(values.shape[:3] + request.shape)


def tsallis_entropy(
    x: ArrayLike,
    order: int = 4,
    delay: int = 1,
    q: float = 1.0,
    window: int | None = None,
    hop: int | None = None,
    threads: int | None = None,
    *,
    unit: str = "normalised",
) -> Any:
    """Return the Tsallis permutation entropy of x, for a finite q of 0 or more.

    With p the share of each of the m! ordinal patterns::

        S = (1 − Σ p^q) / (q − 1)        −Σ p ln p at q = 1

    "nats" gives S itself and "bits" S / ln 2. "normalised" divides S by its largest possible
    value, (1 − m!^(1 − q)) / (q − 1). All else is as for `entropy`.

    References:
        Tsallis (1988), J Stat Phys 52:479. Redelico et al. (2017), Entropy 19:72, equation 8.

    Examples:
        Four rises and two falls give 1 − (4/6)² − (2/6)²:

        >>> print(f"{tsallis_entropy([4, 7, 9, 10, 6, 11, 3], order=2, q=2, unit='nats'):.4f}")
        0.4444
    """
    check_unit(unit)
    q = exponent("q", q)
    if math.isinf(q):
        raise InputError("q must be finite: at infinity every signal has a Tsallis entropy of 0")
    request = Request(x, [order], [delay], window, hop, threads)
    values = _grid(request, [q], unit, tsallis=True)
    request.warn_if_short()
    return request.shaped(values)


def weighted_entropy(
    x: ArrayLike,
    order: int = 4,
    delay: int = 1,
    window: int | None = None,
    hop: int | None = None,
    threads: int | None = None,
    *,
    unit: str = "normalised",
) -> Any:
    """Return the weighted permutation entropy of x, in which large swings count for more.

    Each occurrence of a pattern weighs w, the variance of its m samples::

        H = −Σ p ln p        p = (Σ w of that pattern) / (Σ w of all patterns)

    A flat window has no weight, and entropy 0. An infinite sample is refused. All else is as for
    `entropy`.

    References:
        Fadlallah, Chen, Keil and Príncipe (2013), Phys Rev E 87:022911. Redelico et al. (2017),
        Entropy 19:72, equations 9 to 11.

    Examples:
        The rises weigh 3² + 2² + 1² + 5² = 39, and the falls 4² + 8² = 80:

        >>> print(f"{weighted_entropy([4, 7, 9, 10, 6, 11, 3], order=2, unit='bits'):.4f}")
        0.9126
    """
    check_unit(unit)
    request = Request(x, [order], [delay], window, hop, threads)
    with request.patterns() as patterns:
        values = patterns.weighted(amplitude_rows(request.x), unit)
    request.warn_if_short()
    return request.shaped(values)


def _grid(
    request: Request, alphas: list[float], unit: str, *, tsallis: bool = False
) -> NDArray[np.float64]:
    settings = len(request.orders), len(request.delays), len(alphas)
    values = np.empty((*settings, len(request.rows), request.windows))
    for i in range(len(request.orders)):
        for j in range(len(request.delays)):
            with request.patterns(i, j) as patterns:
                patterns.entropies(alphas, tsallis, unit, values[i, j])
    return values


def _listed(name: str, values: Iterable[T]) -> list[T]:
    try:
        listed = list(values)
    except TypeError:
        listed = []
    if not listed:
        raise InputError(f"{name} must be a list of one value or more, not {values!r}")
    return listed
