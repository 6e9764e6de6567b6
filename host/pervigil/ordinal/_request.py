"""The checks that all the ordinal functions share."""

import contextlib
import math
import numbers
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from numpy.typing import ArrayLike, NDArray

from pervigil.errors import InputError
from pervigil.ordinal._samples import as_samples, comparable_rows, nan_error
from pervigil_kernels._ordinal import MAX_ORDER, MAX_WINDOW, Patterns

UNITS = ("normalised", "nats", "bits")


class ShortWindowWarning(UserWarning):
    """A window has fewer than (order + 1)! samples, too few to estimate order! probabilities."""


class Request:
    """Samples, orders, delays and windows that have been found to fit each other."""

    def __init__(
        self,
        x: ArrayLike,
        orders: Iterable[int],
        delays: Iterable[int],
        window: int | None,
        hop: int | None,
        threads: int | None,
    ) -> None:
        self.orders = [_order(order) for order in orders]
        self.delays = [_whole("delay", delay) for delay in delays]
        self.threads = _cores() if threads is None else min(_whole("threads", threads), 1024)
        if window is None and hop is not None:
            raise InputError("hop needs a window: give both, or neither for the whole signal")
        self.x = as_samples(x)
        samples = self.x.shape[-1]
        self.window = samples if window is None else _whole("window", window)
        self.hop = self.window if hop is None else min(_whole("hop", hop), samples)
        self._subject = "x" if window is None else "the window"
        self._check_lengths()
        self.rows = comparable_rows(self.x)
        self.windows = (samples - self.window) // self.hop + 1
        self.shape = self.x.shape[:-1] + (() if window is None else (self.windows,))

    def _check_lengths(self) -> None:
        order, delay, samples = max(self.orders), max(self.delays), self.x.shape[-1]
        needed = (order - 1) * delay + 1
        hint = f" (time is the last axis of shape {self.x.shape})" if self.x.ndim > 1 else ""
        if samples < self.window:
            raise InputError(
                f"x is too short: it has {samples} samples, and the window {self.window}{hint}"
            )
        if self.window < needed:
            raise InputError(
                f"{self._subject} is too short: it has {self.window} samples, and a pattern of "
                f"order {order} and delay {delay} spans {needed}{hint if samples < needed else ''}"
            )
        if self.window > MAX_WINDOW:
            raise InputError(f"{self._subject} is too long: the limit is {MAX_WINDOW} samples")

    def warn_if_short(self) -> None:
        """Warn the caller of the public function, once for all its orders."""
        short = [order for order in self.orders if self.window < math.factorial(order + 1)]
        if short:
            order = min(short)
            warnings.warn(
                f"{self._subject} has {self.window} samples, and order {order} wants "
                f"{order + 1}! = {math.factorial(order + 1)} or more: the estimate is biased",
                ShortWindowWarning,
                stacklevel=3,
            )

    @contextlib.contextmanager
    def patterns(self, i: int = 0, j: int = 0) -> Iterator[Patterns]:
        """Offer the kernel for the i-th order and the j-th delay."""
        order, delay = self.orders[i], self.delays[j]
        try:
            yield Patterns(self.rows, order, delay, self.window, self.hop, self.threads)
        except FloatingPointError:
            raise nan_error(self.x) from None

    def shaped(self, values: NDArray[Any]) -> Any:
        """Give (rows, windows) the leading axes of x. One whole signal gives one number."""
        return values.reshape(self.shape)[()]


def exponent(name: str, value: object) -> float:
    """Return α or q as a float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) >= 0:
        raise InputError(f"{name} must be a number, 0 or more, not {value!r}")
    return float(value)


def check_unit(unit: str, choices: Sequence[str] = UNITS) -> None:
    """Raise InputError unless the unit is one of the choices."""
    if unit not in choices:
        raise InputError(f"unit must be one of {', '.join(map(repr, choices))}, not {unit!r}")


def _whole(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        what = "an integer" if name in ("order", "threads") else "an integer number of samples"
        raise InputError(f"{name} must be {what}, {least} or more, not {value!r}")
    return int(value)


def _order(value: object) -> int:
    order = _whole("order", value, 2)
    if order > MAX_ORDER:
        raise InputError(
            f"order {order} is too high: counting its {order}! patterns would exhaust memory "
            f"(the highest order is {MAX_ORDER})"
        )
    return order


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
