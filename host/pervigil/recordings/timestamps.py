"""The sampling rate and the gaps that a column of timestamps, or a packet counter, implies.

Timestamps are often taken when a radio packet arrives, so they come late and in bursts. That delay
always passes. A gap is a delay that stays.
"""

import math
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Values: TypeAlias = NDArray[np.float64]
Column: TypeAlias = Callable[[int, int], Values]

CLOCK_TIME = re.compile(
    r"(?:(\d{4}-\d\d-\d\d)[T ]|[\d./-]{6,10} )?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?(Z|[+-][\d:]+)?"
)
_UNITS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6}
_CHUNK = 1 << 18
_REACH = 4096  # the most samples over which a delay must last to be a gap


class Timing(NamedTuple):
    """A rate, and the number of samples that are missing before each of some rows."""

    rate: float
    gaps: dict[int, int]


def clock_seconds(cell: str) -> float:
    """Return a date and time as Unix time, or a time of day as seconds since midnight.

    Only a date in ISO's order counts, since 01/02 could be either of two.
    """
    match = CLOCK_TIME.fullmatch(cell)
    if match is None:
        raise ValueError(f"{cell[:40]!r} is not a time like those above it")
    seconds = int(match[2]) * 3600 + int(match[3]) * 60 + float(match[4].replace(",", "."))
    if not match[1]:
        return seconds
    return datetime.fromisoformat(f"{match[1]}T00:00{match[5] or 'Z'}").timestamp() + seconds


def seconds_per_unit(first: Values, unit: str) -> tuple[float, bool]:
    """Return what one of a column's units is in seconds, and whether that is a guess."""
    if unit.casefold() in _UNITS:
        return _UNITS[unit.casefold()], False
    for scale in (1.0, 1e-3, 1e-6, 1e-9):
        if unix_date(first[0] * scale):
            return scale, False
    step = _period(first)
    if step == 1:
        raise ValueError("its times count in ones of no stated unit")
    # No rate in this range is a thousand times another, so at most one unit fits.
    scale = next((x for x in (1e-3, 1e-6) if 50 <= 1 / (step * x) <= 5000), 1.0)
    return scale, scale != 1


def unix_date(seconds: float) -> datetime | None:
    """Return the time in UTC, if this is plausibly a Unix time."""
    if not 5e8 < seconds < 5e9:
        return None
    return datetime.fromtimestamp(seconds, UTC).replace(tzinfo=None)


def measure(times: Column, count: int, *, exact: bool) -> Timing:
    """Return the rate and the gaps of times in seconds. `exact` refuses a rough rate."""
    first = times(0, min(count, _CHUNK))
    period = _period(first)
    span = times(count - 1, count)[0] - first[0]
    for _ in range(2):  # the first pass corrects the period, which sharpens the second
        jitter = _jitter(first, period)
        gaps = dict(_gaps(times, count, period, jitter))
        period = (span - sum(step for step, _ in gaps.values())) / (count - 1 - len(gaps))
        if not period > 0:
            raise ValueError("its times do not advance")
    covered = period * (count - 1 - len(gaps))
    doubt = (_jitter(first, period) * math.sqrt(len(gaps) + 1) + 1e-6) / covered
    if exact and doubt > 0.02:
        raise ValueError("its times are too coarse or uneven to give the rate")
    # The roundest rate that the times allow.
    rounded = (round(1 / period, digits) for digits in range(4))
    rate = next((x for x in rounded if abs(x * period - 1) <= doubt), 1 / period)
    return Timing(float(rate), {row: round(lost / period) for row, (_, lost) in gaps.items()})


def counter_gaps(counter: Column, count: int) -> tuple[dict[int, int], int]:
    """Return the samples that a counter skips before each row, and its cycle, or 0 if none."""
    steps: dict[int, int] = {}
    low, high = math.inf, -math.inf
    for first in range(0, count, _CHUNK):
        values = counter(first, min(first + _CHUNK + 1, count))
        low, high = np.fmin.reduce(values, initial=low), np.fmax.reduce(values, initial=high)
        skips = np.diff(values) - 1
        rows = np.flatnonzero((skips >= 1) | (skips < -1))
        steps.update(zip((first + 1 + rows).tolist(), map(int, skips[rows]), strict=True))
    cycle = int(high - low) + 1 if any(step < 0 for step in steps.values()) else 0
    if cycle:
        steps = {row: step % cycle for row, step in steps.items()}
    return {row: step for row, step in steps.items() if step}, cycle


def _period(times: Values) -> float:
    """Return the typical time from one sample to the next, whatever the gaps and the bursts."""
    steps = np.diff(times[np.isfinite(times)])
    if len(steps) < 2:
        raise ValueError("it has too few times to give the rate")
    median = float(np.median(steps))
    # Times rounded to about one period step by one unit or two, with no gap at all.
    rounded = median > 0 and abs(math.log10(median) - round(math.log10(median))) < 1e-3
    if median > 0 and not rounded and np.mean(steps < 0.45 * median) < 0.005:
        return float(np.mean(steps[steps < 1.6 * median]))
    reach = min(max(len(steps) // 8, 1), _REACH)
    elapsed = np.cumsum(steps)
    period = float(np.median(elapsed[reach:] - elapsed[:-reach])) / reach or elapsed[-1] / len(
        steps
    )
    if not period > 0:
        raise ValueError("its times run backwards" if period else "its times do not advance")
    return period


def _jitter(times: Values, period: float) -> float:
    """Return how far the times typically scatter, from the earliest to the latest."""
    size = min(max(len(times) // 4, 2), 256)
    delays = times - period * np.arange(len(times))
    blocks = delays[: len(delays) // size * size].reshape(-1, size)
    # A step is no scatter: a block with a gap in it counts only for how far it falls back.
    return float(np.median(np.max(np.maximum.accumulate(blocks, axis=1) - blocks, axis=1))) * 1.5


def _gaps(
    times: Column, count: int, period: float, jitter: float
) -> Iterator[tuple[int, tuple[float, float]]]:
    """Yield each row that follows a gap, with the step of time to it and the time that was lost."""
    ahead = min(max(round(2 / period), 16), _REACH)
    behind = max(ahead // 8, 16)
    for first in range(0, count, _CHUNK):
        low, high = max(first - behind, 0), min(first + _CHUNK + ahead, count)
        part = times(low, high)
        steps = np.diff(part, prepend=part[0])
        for faulty, fault in (
            (np.isnan(part), "has no time"),
            (steps < -max(0.5, 4 * jitter), "goes back in time"),
        ):
            if faulty.any():
                raise ValueError(f"row {low + int(faulty.argmax()) + 1} of its data {fault}")
        delays = part - part[0] - period * np.arange(len(part))
        rows = np.flatnonzero(steps > 1.5 * period)
        rows = rows[(rows >= first - low) & (rows < first + _CHUNK - low)]
        # Near an end, too few samples are left to tell a gap from a late packet as finely.
        edge = (low + rows < behind) | (low + rows + ahead > count)
        margin = period / 2 + edge * 2 * jitter
        before, after = delays[rows - 1], delays[rows]
        for distance in range(1, ahead):
            if distance < behind:
                before = np.maximum(before, delays[np.maximum(rows - 1 - distance, 0)])
            after = np.minimum(after, delays[np.minimum(rows + distance, len(part) - 1)])
            lasting = after - before > margin
            rows, before, after, margin = (x[lasting] for x in (rows, before, after, margin))
            if not len(rows):
                break
        bounds = [0, *rows.tolist(), len(part)]
        for previous, row, following in zip(bounds, bounds[1:], bounds[2:], strict=False):
            earlier = delays[max(previous, row - behind) : row]
            later = delays[row : min(following, row + behind)]
            yield low + row, (float(steps[row]), float(later.min() - earlier.min()))
