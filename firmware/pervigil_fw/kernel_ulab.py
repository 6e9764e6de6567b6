"""The kernel for boards with ulab: a bytecode filter, then vector operations on each hop.

The filter is recursive, so it cannot be a vector operation. Everything else keeps to ulab's 8-
and 16-bit integers and to operations that do not pass through floats: no `sum`, and no mixing of
signed with unsigned. `bincount` is too new to rely on.
"""

from array import array

from ulab import numpy as np

from pervigil_fw.records import (
    LEAD_OFF,
    MISSING,
    STATE_CLIPPED,
    STATE_FLAT,
    STATE_LEAD_OFF,
    STATE_MISSING,
    STATE_OK,
)
from pervigil_fw.tables import EXP2, FACTORIAL, count_logs, entropy, log2, zeros


class _Channel:
    """One channel's filter, and its window of filtered samples, oldest first."""

    def __init__(self, p: dict[str, int], patterns: int) -> None:
        self._settings = tuple(
            p[name] for name in ("shift", "leak", "b0", "b1", "a1", "a2", "clip", "flat_run")
        )
        self.samples = memoryview(zeros("h", p["window"]))
        self.y = np.frombuffer(self.samples, dtype=np.int16)
        self.codes = memoryview(zeros("H", patterns))
        self.counts = zeros("H", FACTORIAL[p["order"]])
        # By state: the position in the window of the last sample that showed it.
        self.marks = zeros("i", STATE_MISSING + 1)
        self.line = 0

    def reset(self, unmarked: int) -> None:
        self._state = (0, 0, 0, 0, 0, 0, 0, 0)
        self.line = 0
        for i in range(len(self.counts)):
            self.counts[i] = 0
        for i in range(len(self.marks)):
            self.marks[i] = unmarked

    def filter(self, samples: "array[int]", source: int, stride: int, start: int, end: int) -> None:
        """Fill positions `start` to `end` of the window from every `stride`th sample."""
        shift, leak, b0, b1, a1, a2, clip, flat_run = self._settings
        previous, run, leaked, h1, h2, y1, y2, carried = self._state
        out = self.samples
        marks = self.marks
        # While run is 0 there is no previous sample, and no sample passes for an ordinary one.
        lowest = -clip if run else clip
        for i in range(start, end):
            x = samples[source]
            source += stride
            if not lowest < x < clip:
                if x <= LEAD_OFF:
                    marks[STATE_MISSING if x == MISSING else STATE_LEAD_OFF] = i
                    out[i] = run = leaked = h1 = h2 = y1 = y2 = carried = 0
                    lowest = clip
                    continue
                lowest = -clip
                if not lowest < x < clip:
                    marks[STATE_CLIPPED] = i
                if not run:
                    previous = x >> shift
            x >>= shift
            if x != previous:
                run = 1
            elif run + 1 < flat_run:
                run += 1
            else:
                marks[STATE_FLAT] = i
                out[i] = leaked = h1 = h2 = y1 = y2 = carried = 0
                continue
            leaked += leak * h1
            h = h1 + x - previous - (leaked >> 15)
            leaked &= 32767
            previous = x
            if not -32767 <= h <= 32767:
                h = 32767 if h > 0 else -32767
                marks[STATE_CLIPPED] = i
            carried += b0 * (h + h2) + b1 * h1 - a1 * y1 - a2 * y2
            h2 = h1
            h1 = h
            y2 = y1
            y1 = carried >> 12
            carried &= 4095
            if not -32767 <= y1 <= 32767:
                y1 = 32767 if y1 > 0 else -32767
                marks[STATE_CLIPPED] = i
            out[i] = y1
        self._state = (previous, run, leaked, h1, h2, y1, y2, carried)


class Kernel:
    """See detector.Kernel."""

    def __init__(self, p: dict[str, int]) -> None:
        self._p = p
        self._patterns = p["window"] - (p["order"] - 1) * p["delay"]
        self._logs = count_logs(self._patterns)
        self._log_kinds = log2(FACTORIAL[p["order"]])
        self._channels = [_Channel(p, self._patterns) for _ in range(p["channels"])]
        self._first = True

    def reset(self) -> None:
        self._first = True
        for channel in self._channels:
            channel.reset(-self._p["settle"] - 1)

    def push(self, samples: "array[int]", start: int, frames: int, due: int) -> None:
        stride = len(self._channels)
        source = start * stride
        at = self._p["window"] - due
        for channel in self._channels:
            channel.filter(samples, source, stride, at, at + frames)
            source += 1

    def measure(self, record: "array[int]") -> None:
        p = self._p
        hop = p["hop"]
        fresh = p["window"] if self._first else hop
        self._first = False
        at = 6
        for channel in self._channels:
            record[at + 2] = line = self._line_length(channel, fresh)
            record[at] = self._state(channel.marks, line)
            record[at + 1] = self._entropy(channel, fresh)
            record[at + 4] = self._rhythm(channel.y)
            channel.samples[: p["window"] - hop] = channel.samples[hop:]
            at += 5

    def _state(self, marks: "array[int]", line: int) -> int:
        p = self._p
        state = STATE_FLAT if line < p["flat_level"] else STATE_OK
        reach = -p["settle"]
        for candidate in range(STATE_FLAT, STATE_MISSING + 1):
            if marks[candidate] >= reach:
                state = candidate
                marks[candidate] -= p["hop"]
        return state

    def _line_length(self, channel: _Channel, fresh: int) -> int:
        """Add the steps that came, and take off those that the next hop will push out."""
        p = self._p
        lag = p["line_lag"]
        steps = p["window"] - lag
        line = channel.line + _distance(channel.y, steps - min(fresh, steps), steps, lag)
        channel.line = line - _distance(channel.y, 0, min(p["hop"], steps), lag)
        return line

    def _entropy(self, channel: _Channel, fresh: int) -> int:
        p = self._p
        patterns = self._patterns
        counts = channel.counts
        codes = channel.codes
        kept = patterns - min(fresh, patterns)
        new = _codes(channel.y[kept:], p["order"], p["delay"], patterns - kept)
        codes[kept:] = new
        for code in new:
            counts[code] += 1

        logs = self._logs
        alpha = p["alpha"]
        top = logs[max(counts)]
        total = 0
        if alpha == 4:
            whole = logs[patterns] + 2
            for count in counts:
                if count:
                    total += count * ((whole - logs[count]) >> 2)
        elif alpha:
            low = 0
            for count in counts:
                if count:
                    exponent = (alpha * (top - logs[count])) >> 2
                    if exponent < 29 << 16:
                        i = (exponent >> 10) & 63
                        term = EXP2[i]
                        term -= ((term - EXP2[i + 1]) * (exponent & 1023) + 512) >> 10
                        term = (term << 12) >> (exponent >> 16)
                        total += term >> 12
                        low += term & 4095
            total += low >> 12

        leaving = min(p["hop"], patterns)
        for code in codes[:leaving]:
            counts[code] -= 1
        codes[: patterns - leaving] = codes[leaving:]
        return entropy(total, logs[patterns] - top, alpha, patterns, self._log_kinds)

    def _rhythm(self, y: "np.ndarray") -> int:
        p = self._p
        delay = p["rhythm_delay"]
        stride = p["rhythm_stride"]
        longest = p["period_max"]
        span = p["window"] - delay
        first = (span - 1) % stride
        up = y[first + delay :: stride] >= y[first:span:stride]
        end = len(up)
        length = end - longest
        recent = up[longest:]
        differing = {}
        best = -length
        for period in range(p["period_min"], longest + 1):
            half = (period + 1) >> 1
            for lag in (half, period):
                if lag not in differing:
                    differing[lag] = sum((recent != up[longest - lag : end - lag]).tobytes())
            best = max(best, differing[half] - differing[period])
        return (best << 15) // length


def _distance(y: "np.ndarray", start: int, end: int, lag: int) -> int:
    """Return the sum of |y[i + lag] - y[i]| for i from `start` up to `end`."""
    early = y[start:end]
    late = y[start + lag : end + lag]
    # A difference may wrap as int16, and is right again when read as unsigned.
    return sum(array("H", (np.maximum(early, late) - np.minimum(early, late)).tobytes()))


def _codes(y: "np.ndarray", order: int, delay: int, count: int) -> "array[int]":
    """Number the first `count` patterns of y, with one vector comparison for each distance."""
    above = np.zeros(len(y), dtype=np.uint16)
    codes = np.zeros(count, dtype=np.uint16)
    for j in range(1, order):
        # above[i]: how many of the j samples before sample i + j * delay are larger than it.
        above = above[delay:] + (y[: -j * delay] > y[j * delay :])
        codes += above[:count] * FACTORIAL[j]
    return array("H", codes.tobytes())
