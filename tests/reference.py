"""The detector, written slowly and plainly from docs/specification.md. It judges the other three.

It imports nothing of the project, keeps nothing incrementally, and checks the specification's
promise that no value needs more than a board's 31-bit small integers.
"""

import math
from collections import Counter
from types import SimpleNamespace

MISSING_MARK, LEAD_OFF_MARK = -(2**23), -(2**23) + 1
OK, FLAT, CLIPPED, LEAD_OFF, MISSING = range(5)
IDLE, CANDIDATE, SEIZURE, FADING = range(4)
FALL, RISE = 1, 2
ONSET, OFFSET = 1, 2

LOG = [round(65536 * math.log2(1 + i / 64)) for i in range(65)]
EXP = [round(65536 * 2 ** (-i / 64)) for i in range(65)]


def small(value):
    assert -(2**30) <= value < 2**30
    return value


def saturate(value):
    return max(-32767, min(32767, value))


def band_pass(p, samples):
    """Return the filtered samples of one channel, and the state of each."""
    filtered, states = [], []
    previous, run = None, 0
    r = e = h1 = h2 = y1 = y2 = 0
    for x in samples:
        state = {MISSING_MARK: MISSING, LEAD_OFF_MARK: LEAD_OFF}.get(x, OK)
        if state != OK:
            previous, run = None, 0
        else:
            q = x // 2**p.shift
            d = 0 if previous is None else q - previous
            previous = q
            run = run + 1 if d == 0 else 1
            if abs(x) >= p.clip:
                state = CLIPPED
            elif run >= p.flat_run:
                state = FLAT
        if previous is None or run >= p.flat_run:
            r = e = h1 = h2 = y1 = y2 = 0
        else:
            lost, r = divmod(small(r + p.leak * h1), 2**15)
            h = h1 + d - lost
            terms = [e, p.b0 * (saturate(h) + h2), p.b1 * h1, -p.a1 * y1, -p.a2 * y2]
            small(sum(map(abs, terms)))
            y, e = divmod(sum(terms), 2**12)
            if saturate(h) != h or saturate(y) != y:
                state = CLIPPED
            h2, h1, y2, y1 = h1, saturate(h), y1, saturate(y)
        filtered.append(y1)
        states.append(state)
    return filtered, states


def lg(value):
    k = value.bit_length() - 1
    i, f = divmod(value * 2**16 // 2**k - 2**16, 1024)
    return k * 65536 + LOG[i] + ((LOG[i + 1] - LOG[i]) * f + 512) // 1024


def ex(t):
    k, rest = divmod(t, 65536)
    i, f = divmod(rest, 1024)
    return (EXP[i] - ((EXP[i] - EXP[i + 1]) * f + 512) // 1024) * 4096 // 2**k


def pattern_counts(y, order, delay):
    # Python's sort is stable, so of two equal samples the earlier ranks lower.
    patterns = (
        y[i : i + (order - 1) * delay + 1 : delay] for i in range(len(y) - (order - 1) * delay)
    )
    return list(Counter(tuple(sorted(range(order), key=v.__getitem__)) for v in patterns).values())


def entropy(counts, order, alpha):
    n, largest = sum(counts), max(counts)
    spread = lg(n) - lg(largest)
    if alpha == 0:
        bits = spread
    elif alpha == 4:
        bits = 4 * small(sum(c * ((lg(n) - lg(c) + 2) // 4) for c in counts)) // n
    else:
        s = small(sum(ex(alpha * (lg(largest) - lg(c)) // 4) for c in counts) // 4096)
        bits = max(0, (alpha * spread - 4 * (lg(s) - 16 * 65536)) // (alpha - 4))
    return min(32767, bits * 32768 // lg(math.factorial(order)))


def rhythm(p, y):
    ends = range(len(y) - 1, p.rhythm_delay - 1, -p.rhythm_stride)
    u = [y[t] >= y[t - p.rhythm_delay] for t in ends]
    n = len(u) - p.period_max

    def differ(lag):
        return sum(u[i] != u[i + lag] for i in range(n))

    periods = range(p.period_min, p.period_max + 1)
    return max(differ((period + 1) // 2) - differ(period) for period in periods) * 32768 // n


def measure(p, samples):
    """Yield [state, entropy, line length, amplitude, rhythm] for each window of one channel."""
    filtered, states = band_pass(p, samples)
    baseline, seen = None, 0
    for start in range(0, len(samples) - p.window + 1, p.hop):
        y = filtered[start : start + p.window]
        line = small(sum(abs(y[i] - y[i - p.line_lag]) for i in range(p.line_lag, p.window)))
        state = max(states[max(0, start - p.settle) : start + p.window])
        if state == OK and line < p.flat_level:
            state = FLAT
        amplitude = 0
        if state == OK:
            level = max(1, min(line, 2**22 - 1))
            if baseline is None:
                baseline = 64 * level
            amplitude = min(65535, small(256 * level) // (baseline // 64))
            seen = min(seen + 1, p.baseline)
            if 64 * level > small(2 * baseline):
                baseline += baseline // (8 * seen) + 1
            else:
                baseline += (64 * level - baseline) // seen
        counts = pattern_counts(y, p.order, p.delay)
        yield [state, entropy(counts, p.order, p.alpha), line, amplitude, rhythm(p, y)]


def direction(p, suffix, usable, entropy, amplitude, rhythm):
    def limit(name):
        return getattr(p, name + suffix)

    if not usable or amplitude <= limit("amplitude") or rhythm <= limit("rhythm"):
        return None
    if entropy < limit("fall"):
        return FALL
    return RISE if entropy > limit("rise") else None


def detect(parameters, frames):
    """Return the window records and event records of a whole stream of frames."""
    p = SimpleNamespace(**parameters)
    channels = [measure(p, [frame[c] for frame in frames]) for c in range(p.channels)]
    windows, events = [], []
    streak, event, misses = [], None, 0
    for k, measured in enumerate(zip(*channels, strict=True)):
        index = k % 2**28
        good = [c for c in range(p.channels) if measured[c][0] == OK]
        usable = sum(2**c for c in good)
        means = [sum(measured[c][i] for c in good) // len(good) if good else 0 for i in (1, 3, 4)]
        if event is None:
            found = direction(p, "_on", usable, *means)
            if found is None or (streak and streak[-1][0] != found):
                streak = []
            if found is not None:
                streak.append((found, index))
            phase = CANDIDATE if streak else IDLE
            if len(streak) == p.confirm:
                event = [found, streak[0][1], index, index, usable]
                events.append([ONSET, *event])
                phase, streak, misses = SEIZURE, [], 0
        elif direction(p, "_off", usable, *means):
            phase, event[3], misses = SEIZURE, index, 0
        elif usable and misses < p.merge:
            phase, misses = FADING, misses + 1
        else:
            events.append([OFFSET, *event])
            phase, event = IDLE, None
        windows.append([index, phase, usable, *means, *(v for own in measured for v in own)])
    if event is not None:
        events.append([OFFSET, *event])
    return windows, events
