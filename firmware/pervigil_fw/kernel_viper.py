"""The kernel for boards with a native emitter. It allocates nothing once it is built.

The unix port has 64-bit words and reads ptr32 and ptr16 without their sign, so whatever may be
negative is stored with a bias, or masked and re-signed after it is read. Viper does not take
`-> None`, so a function with nothing to say returns 0.
"""

import micropython
from micropython import const

from pervigil_fw.tables import EXP2, FACTORIAL, count_logs, entropy, log2, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from viper import ptr8, ptr16, ptr32

# The settings array: these parameters, then the values derived from them.
_NAMES = (
    "channels shift leak clip flat_run flat_level window hop order delay alpha line_lag "
    "rhythm_delay rhythm_stride period_min period_max"
)
_CHANNELS = const(0)
_SHIFT = const(1)
_LEAK = const(2)
_CLIP = const(3)
_FLAT_RUN = const(4)
_FLAT_LEVEL = const(5)
_WINDOW = const(6)
_HOP = const(7)
_ORDER = const(8)
_DELAY = const(9)
_ALPHA = const(10)
_LINE_LAG = const(11)
_RHYTHM_DELAY = const(12)
_RHYTHM_STRIDE = const(13)
_PERIOD_MIN = const(14)
_PERIOD_MAX = const(15)
_B0 = const(16)
_B1 = const(17)
_A1 = const(18)
_A2 = const(19)
_REACH = const(20)  # window + settle
_PATTERNS = const(21)
_KINDS = const(22)  # order!
_TOP_DIGIT = const(23)  # (order - 1)!
_MASK = const(24)  # the length of a ring, less one
_BITS = const(25)  # up/down bits in a window

# A channel's state array. Items 1 to 4 count down the samples that each state still reaches.
_POSITION = const(0)
_FLAT = const(1)
_CLIPPED = const(2)
_LEAD_OFF = const(3)
_MISSING = const(4)
_PREVIOUS = const(5)
_RUN = const(6)
_LEAKED = const(7)
_CARRIED = const(8)
_LINE = const(9)
_H1 = const(10)
_H2 = const(11)
_Y1 = const(12)
_Y2 = const(13)
_LARGEST = const(14)  # the largest pattern count

_BIAS = const(32768)
_SAMPLE_BIAS = const(0x800000)


class Kernel:
    """See detector.Kernel."""

    def __init__(self, p: dict[str, int]) -> None:
        window = p["window"]
        order = p["order"]
        self._patterns = patterns = window - (order - 1) * p["delay"]
        self._alpha = p["alpha"]
        ring = 16
        while ring < window:
            ring *= 2
        bits = (window - p["rhythm_delay"] - 1) // p["rhythm_stride"] + 1
        values = [p[name] for name in _NAMES.split()]
        values += [p[name] + _BIAS for name in ("b0", "b1", "a1", "a2")]
        values += [window + p["settle"], patterns, FACTORIAL[order], FACTORIAL[order - 1]]
        values += [ring - 1, bits]
        self._settings = zeros("i", len(values))
        for i, value in enumerate(values):
            self._settings[i] = value
        self._logs = count_logs(patterns)
        self._log_kinds = log2(FACTORIAL[order])
        self._shrink = zeros("H", FACTORIAL[order])
        _fill_shrink(self._shrink, FACTORIAL[order], order)
        self._words = zeros("i", bits)
        self._differing = zeros("H", p["period_max"] + 1)
        self._ones = bytes(bin(i).count("1") for i in range(256))
        self._channels = [
            (
                zeros("i", _LARGEST + 1),
                zeros("H", ring),
                zeros("H", ring),
                zeros("H", len(self._shrink)),
            )
            for _ in range(p["channels"])
        ]

    def reset(self) -> None:
        for state, ys, codes, counts in self._channels:
            _fill(state, 2 * len(state), 0)
            _fill(ys, len(ys), _BIAS)
            _fill(codes, len(codes), 0)
            _fill(counts, len(counts), 0)
            # The stream starts as if a window of zeros had come before it.
            counts[0] = self._patterns
            state[_H1] = state[_H2] = state[_Y1] = state[_Y2] = _BIAS

    def push(self, samples: "array[int]", start: int, frames: int, due: int) -> None:
        source = start * len(self._channels)
        for state, ys, codes, counts in self._channels:
            _push(
                source, due, ys, frames, samples, self._settings, state, codes, counts, self._shrink
            )
            source += 1

    def measure(self, record: "array[int]") -> None:
        settings = self._settings
        logs = self._logs
        patterns = self._patterns
        at = 6
        for state, ys, _, counts in self._channels:
            record[at] = _state(settings, state)
            total = _sum_counts(counts, logs, settings, state, EXP2)
            spread = logs[patterns] - logs[state[_LARGEST]]
            record[at + 1] = entropy(total, spread, self._alpha, patterns, self._log_kinds)
            record[at + 2] = state[_LINE]
            record[at + 4] = _rhythm(self._words, self._ones, ys, settings, state, self._differing)
            at += 5


@micropython.viper
def _fill(halves: ptr16, length: int, value: int) -> int:
    for i in range(length):
        halves[i] = value
    return 0


@micropython.viper
def _fill_shrink(shrink: ptr16, kinds: int, order: int) -> int:
    """For each pattern, work out the code of what is left when its oldest sample goes.

    A code is the sum of j! times the number of samples before sample j that are larger than it.
    """
    for code in range(kinds):
        rest = code
        above_oldest = 0
        weight = 1
        left = 0
        for j in range(1, order):
            above = rest % (j + 1)
            rest = rest // (j + 1)
            if above > above_oldest:
                above -= 1
            else:
                above_oldest += 1
            left += above * weight
            weight *= j
        shrink[code] = left
    return 0


@micropython.viper
def _push(
    source: int,
    due: int,
    ys: ptr16,
    frames: int,
    samples: ptr32,
    settings: ptr32,
    state: ptr32,
    codes: ptr16,
    counts: ptr16,
    shrink: ptr16,
) -> int:
    """Filter one channel's samples, and slide its line length and pattern counts along."""
    stride = settings[_CHANNELS]
    shift = settings[_SHIFT]
    leak = settings[_LEAK]
    b0 = settings[_B0] - _BIAS
    b1 = settings[_B1] - _BIAS
    a1 = settings[_A1] - _BIAS
    a2 = settings[_A2] - _BIAS
    lowest = _SAMPLE_BIAS - settings[_CLIP]
    highest = _SAMPLE_BIAS + settings[_CLIP]
    flat_run = settings[_FLAT_RUN]
    window = settings[_WINDOW]
    order = settings[_ORDER]
    delay = settings[_DELAY]
    lag = settings[_LINE_LAG]
    patterns = settings[_PATTERNS]
    top_digit = settings[_TOP_DIGIT]
    mask = settings[_MASK]
    t = state[_POSITION]
    previous = state[_PREVIOUS]
    run = state[_RUN]
    leaked = state[_LEAKED]
    carried = state[_CARRIED]
    line = state[_LINE]
    h1 = state[_H1] - _BIAS
    h2 = state[_H2] - _BIAS
    y1 = state[_Y1] - _BIAS
    y2 = state[_Y2] - _BIAS
    reach = settings[_REACH] - due + 1
    end = reach + frames
    while reach < end:
        x = (samples[source] + _SAMPLE_BIAS) & 0xFFFFFF
        source += stride
        if x < 2:
            state[_MISSING - x] = reach
            run = 0
            quiet = True
        else:
            if x <= lowest or x >= highest:
                state[_CLIPPED] = reach
            x >>= shift
            if not run:
                previous = x
            if x != previous:
                run = 1
            elif run < flat_run:
                run += 1
            quiet = run == flat_run
            if quiet:
                state[_FLAT] = reach
        if quiet:
            leaked = h1 = h2 = y1 = y2 = carried = 0
        else:
            leaked += leak * h1
            h = h1 + x - previous - (leaked >> 15)
            leaked &= 32767
            previous = x
            if h > 32767 or h < -32767:
                h = 32767 if h > 0 else -32767
                state[_CLIPPED] = reach
            carried += b0 * (h + h2) + b1 * h1 - a1 * y1 - a2 * y2
            h2 = h1
            h1 = h
            y2 = y1
            y1 = carried >> 12
            carried &= 4095
            if y1 > 32767 or y1 < -32767:
                y1 = 32767 if y1 > 0 else -32767
                state[_CLIPPED] = reach

        y = y1 + _BIAS
        x = y - ys[(t - lag) & mask]
        line += x if x > 0 else 0 - x
        x = ys[(t - window + lag) & mask] - ys[(t - window) & mask]
        line -= x if x > 0 else 0 - x
        ys[t] = y
        above = 0
        at = t
        for _ in range(1, order):
            at = (at - delay) & mask
            if ys[at] > y:
                above += 1
        code = shrink[codes[(t - delay) & mask]] + above * top_digit
        counts[codes[(t - patterns) & mask]] -= 1
        counts[code] += 1
        codes[t] = code
        t = (t + 1) & mask
        reach += 1
    state[_POSITION] = t
    state[_PREVIOUS] = previous
    state[_RUN] = run
    state[_LEAKED] = leaked
    state[_CARRIED] = carried
    state[_LINE] = line
    state[_H1] = h1 + _BIAS
    state[_H2] = h2 + _BIAS
    state[_Y1] = y1 + _BIAS
    state[_Y2] = y2 + _BIAS
    return 0


@micropython.viper
def _state(settings: ptr32, state: ptr32) -> int:
    found = _FLAT if state[_LINE] < settings[_FLAT_LEVEL] else 0
    for candidate in range(_FLAT, _MISSING + 1):
        if state[candidate]:
            found = candidate
            left = state[candidate] - settings[_HOP]
            state[candidate] = left if left > 0 else 0
    return found


@micropython.viper
def _sum_counts(counts: ptr16, logs: ptr32, settings: ptr32, state: ptr32, powers: ptr32) -> int:
    """Return the specification's sum S, and leave the largest count in the state."""
    kinds = settings[_KINDS]
    alpha = settings[_ALPHA]
    largest = 0
    for i in range(kinds):
        if counts[i] > largest:
            largest = counts[i]
    state[_LARGEST] = largest
    total = 0
    if alpha == 4:
        whole = logs[settings[_PATTERNS]] + 2
        for i in range(kinds):
            total += counts[i] * ((whole - logs[counts[i]]) >> 2)
    elif alpha:
        low = 0
        for i in range(kinds):
            if counts[i]:
                exponent = (alpha * (logs[largest] - logs[counts[i]])) >> 2
                if exponent >> 16 < 29:
                    at = (exponent >> 10) & 63
                    term = powers[at]
                    term -= ((term - powers[at + 1]) * (exponent & 1023) + 512) >> 10
                    term = (term << 12) >> (exponent >> 16)
                    total += term >> 12
                    low += term & 4095
        total += low >> 12
    return total


@micropython.viper
def _rhythm(
    words: ptr32, ones: ptr8, ys: ptr16, settings: ptr32, state: ptr32, differing: ptr16
) -> int:
    mask = settings[_MASK]
    stride = settings[_RHYTHM_STRIDE]
    delay = settings[_RHYTHM_DELAY]
    shortest = settings[_PERIOD_MIN]
    longest = settings[_PERIOD_MAX]
    i = settings[_BITS]
    length = i - longest
    # Bit b of words[i] is the up/down bit i + b steps back, so a lag is only an index.
    t = state[_POSITION] - 1 - i * stride
    word = 0
    while i:
        i -= 1
        t += stride
        word <<= 1
        if ys[t & mask] >= ys[(t - delay) & mask]:
            word += 1
        words[i] = word
    for lag in range((shortest + 1) >> 1, longest + 1):
        if lag >= shortest or lag <= (longest + 1) >> 1:
            count = 0
            i = 0
            while i < length:
                word = words[i] ^ words[i + lag]
                if length - i < 32:
                    word &= (1 << (length - i)) - 1
                count += ones[word & 255] + ones[(word >> 8) & 255]
                count += ones[(word >> 16) & 255] + ones[(word >> 24) & 255]
                i += 32
            differing[lag] = count
    best = 0 - length
    for lag in range(shortest, longest + 1):
        count = differing[(lag + 1) >> 1] - differing[lag]
        if count > best:
            best = count
    return (best << 15) // length
