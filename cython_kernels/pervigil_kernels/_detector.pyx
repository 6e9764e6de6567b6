# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""The host's integer detector, after docs/specification.md.

It shares nothing with the firmware, not even a table: their agreement is the proof of both.
"""

from libc.math cimport exp2, llround, log2
from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memmove

import numpy as np

cdef enum:
    LEAD_OFF_MARK = -8388607
    MISSING_MARK = -8388608
    LARGEST_SAMPLE = 8388607
    INDEX_MASK = 0xFFFFFFF
    LEVEL_MAX = 4194303
    LONGEST = 4096  # window
    ROOM = 3 * LONGEST
    MOST_PATTERNS = 5040

cdef enum:
    OK, FLAT, CLIPPED, LEAD_OFF, MISSING

cdef enum:
    IDLE, CANDIDATE, SEIZURE, FADING

cdef enum:
    NEITHER, FALL, RISE

cdef enum:
    ONSET = 1
    OFFSET = 2

cdef enum:  # the columns of a window
    INDEX, PHASE, USABLE, ENTROPY, AMPLITUDE, RHYTHM, HEAD

cdef enum:  # the columns that follow for each channel
    C_STATE, C_ENTROPY, C_LINE, C_AMPLITUDE, C_RHYTHM, C_WIDTH

cdef struct Settings:
    int channels, shift, leak, b0, b1, a1, a2, clip, flat_run, flat_level, settle
    int window, hop, order, delay, alpha, line_lag, baseline
    int rhythm_delay, rhythm_stride, period_min, period_max

cdef struct Thresholds:
    int fall, rise, amplitude, rhythm

cdef struct Filter:
    bint primed
    int previous, run, leaked, h1, h2, y1, y2, carried

cdef struct Channel:
    Filter filter
    int64_t clear_from[5]  # by state: the first window start that the state does not reach
    int line, baseline, seen
    int end  # of `y` and `codes`, which hold at least the last window
    int16_t y[ROOM]
    uint16_t codes[ROOM]  # of the pattern that ends at each sample
    int32_t counts[MOST_PATTERNS]

cdef int LOG_TABLE[65]
cdef int EXP_TABLE[65]
cdef int COUNT_LOG[LONGEST + 1]


cdef inline int64_t floor_div(int64_t a, int64_t b) noexcept nogil:
    return a // b - (a % b != 0 and (a < 0) != (b < 0))


cdef inline int ones(uint64_t x) noexcept nogil:
    x -= (x >> 1) & 0x5555555555555555ULL
    x = (x & 0x3333333333333333ULL) + ((x >> 2) & 0x3333333333333333ULL)
    return (((x + (x >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56


cdef int log_q16(int64_t value) noexcept nogil:
    cdef int top = 0
    while value >> (top + 1):
        top += 1
    cdef int fraction = ((value << 16) >> top) & 0xFFFF
    cdef int* entry = &LOG_TABLE[fraction >> 10]
    return (top << 16) + entry[0] + (((entry[1] - entry[0]) * (fraction & 1023) + 512) >> 10)


cdef inline int64_t power_q28(int exponent) noexcept nogil:
    """2 ** -exponent, for an exponent in Q16."""
    if exponent >> 16 > 28:
        return 0
    cdef int* entry = &EXP_TABLE[(exponent >> 10) & 63]
    cdef int64_t mantissa = entry[0] - (((entry[0] - entry[1]) * (exponent & 1023) + 512) >> 10)
    return (mantissa << 12) >> (exponent >> 16)


cdef void fill_tables() noexcept:
    cdef int i
    for i in range(65):
        LOG_TABLE[i] = llround(65536 * log2(1 + i / 64.0))
        EXP_TABLE[i] = llround(65536 * exp2(-i / 64.0))
    for i in range(1, LONGEST + 1):
        COUNT_LOG[i] = log_q16(i)


fill_tables()


cdef int entropy_q15(const int32_t* counts, int kinds, int total, int alpha) noexcept nogil:
    cdef int i, largest = 0
    cdef int64_t bits, added = 0
    for i in range(kinds):
        largest = max(largest, counts[i])
    cdef int64_t spread = COUNT_LOG[total] - COUNT_LOG[largest]
    if alpha == 0:
        bits = spread
    elif alpha == 4:
        for i in range(kinds):
            added += counts[i] * ((COUNT_LOG[total] - COUNT_LOG[counts[i]] + 2) >> 2)
        bits = 4 * added // total
    else:
        for i in range(kinds):
            if counts[i]:
                added += power_q28((alpha * (COUNT_LOG[largest] - COUNT_LOG[counts[i]])) >> 2)
        bits = floor_div(alpha * spread - 4 * (log_q16(added >> 12) - (16 << 16)), alpha - 4)
    return min((max(bits, 0) << 15) // log_q16(kinds), 32767)


cdef inline int saturate(int value, int* state) noexcept nogil:
    if -32767 <= value <= 32767:
        return value
    state[0] = CLIPPED
    return 32767 if value > 0 else -32767


cdef inline int filter_sample(const Settings* s, Filter* f, int x, int* state) noexcept nogil:
    """Return the next filtered sample, and set the worst state that this sample shows."""
    cdef int step = 0, h, y
    if x <= LEAD_OFF_MARK:
        state[0] = MISSING if x == MISSING_MARK else LEAD_OFF
        f.primed = False
        f.run = 0
    else:
        state[0] = CLIPPED if abs(x) >= s.clip else OK
        x >>= s.shift
        if f.primed:
            step = x - f.previous
        f.primed = True
        f.previous = x
        f.run = 1 if step else min(f.run + 1, s.flat_run)
        if f.run < s.flat_run:
            f.leaked += s.leak * f.h1
            h = saturate(f.h1 + step - (f.leaked >> 15), state)
            f.leaked &= 32767
            f.carried += s.b0 * (h + f.h2) + s.b1 * f.h1 - s.a2 * f.y2 - s.a1 * f.y1
            y = saturate(f.carried >> 12, state)
            f.carried &= 4095
            f.h2, f.h1, f.y2, f.y1 = f.h1, h, f.y1, y
            return y
        state[0] = max(state[0], FLAT)
    f.leaked = f.h1 = f.h2 = f.y1 = f.y2 = f.carried = 0
    return 0


cdef void filter_block(
    Settings s, Channel* c, const int32_t* samples, int64_t start, int frames
) noexcept nogil:
    cdef Filter f = c.filter
    cdef int16_t* y = &c.y[c.end]
    cdef int i = 0, state, x, h, v, leaked, carried
    while i < frames:
        # The usual sample, which moves and is in range throughout, needs no bookkeeping.
        while f.run == 1 and i < frames:
            x = samples[i * s.channels]
            leaked = f.leaked + s.leak * f.h1
            h = f.h1 + (x >> s.shift) - f.previous - (leaked >> 15)
            if abs(x) >= s.clip or x >> s.shift == f.previous or abs(h) > 32767:
                break
            carried = s.b0 * (h + f.h2) + s.b1 * f.h1 - s.a2 * f.y2 + f.carried - s.a1 * f.y1
            v = carried >> 12
            if abs(v) > 32767:
                break
            f.previous, f.leaked, f.carried = x >> s.shift, leaked & 32767, carried & 4095
            f.h2, f.h1, f.y2, f.y1 = f.h1, h, f.y1, v
            y[i] = v
            i += 1
        if i < frames:
            y[i] = filter_sample(&s, &f, samples[i * s.channels], &state)
            if state != OK:
                c.clear_from[state] = start + i + s.settle + 1
            i += 1
    c.filter = f


cdef inline int travel(const int16_t* y, int frames, int lag) noexcept nogil:
    cdef int i, total = 0
    cdef const int16_t* earlier = y - lag
    for i in range(frames):
        total += abs(y[i] - earlier[i])
    return total


cdef void number_patterns(
    const int16_t* y, uint16_t* codes, int frames, int order, int delay
) noexcept nogil:
    """Number each pattern by its inversions, one pair at a time so that the loop vectorises."""
    cdef int i, j, t
    cdef uint16_t weight = 1
    cdef const int16_t* later
    cdef const int16_t* earlier
    for t in range(frames):
        codes[t] = 0
    for j in range(1, order):
        weight *= j
        later = y - (order - 1 - j) * delay
        for i in range(1, j + 1):
            earlier = later - i * delay
            for t in range(frames):
                codes[t] += weight & -<uint16_t>(earlier[t] > later[t])


cdef void advance(
    const Settings* s, Channel* c, const int32_t* samples, int64_t start, int frames
) noexcept nogil:
    """Take at most one window of samples.

    Invariant: `counts` and `line` describe the last `window` samples, taking the samples before
    the first as zeros.
    """
    if c.end + frames > ROOM:
        memmove(c.y, &c.y[c.end - s.window], s.window * sizeof(int16_t))
        memmove(c.codes, &c.codes[c.end - s.window], s.window * sizeof(uint16_t))
        c.end = s.window
    filter_block(s[0], c, samples, start, frames)
    cdef const int16_t* y = &c.y[c.end]
    cdef uint16_t* codes = &c.codes[c.end]
    cdef const uint16_t* leaving = codes - s.window + (s.order - 1) * s.delay
    cdef int i
    c.line += travel(y, frames, s.line_lag) - travel(y - s.window + s.line_lag, frames, s.line_lag)
    number_patterns(y, codes, frames, s.order, s.delay)
    for i in range(frames):
        c.counts[codes[i]] += 1
        c.counts[leaving[i]] -= 1
    c.end += frames


cdef int mismatches(const uint64_t* bits, int length, int lag) noexcept nogil:
    cdef int i, found = 0
    cdef const uint64_t* later = bits + (lag >> 6)
    cdef uint64_t differ
    lag &= 63
    for i in range((length + 63) >> 6):
        differ = bits[i] ^ ((later[i] >> lag) | ((later[i + 1] << 1) << (63 - lag)))
        if length - 64 * i < 64:
            differ &= (1ULL << (length - 64 * i)) - 1
        found += ones(differ)
    return found


cdef int rhythm_q15(const Settings* s, const int16_t* last) noexcept nogil:
    cdef uint64_t bits[(LONGEST >> 6) + 4]
    cdef int count = (s.window - s.rhythm_delay - 1) // s.rhythm_stride + 1
    cdef int length = count - s.period_max
    cdef int i, best = -length
    cdef int lag, word, stride = s.rhythm_stride
    cdef int differing[128]
    cdef uint64_t up
    cdef const int16_t* before = last - s.rhythm_delay
    for word in range(count // 64 + 4):
        up = 0
        for i in range(min(count, 64 * word + 64) - 1, 64 * word - 1, -1):
            up = 2 * up + (last[-i * stride] >= before[-i * stride])
        bits[word] = up
    for lag in range((s.period_min + 1) >> 1, s.period_max + 1):
        if lag >= s.period_min or 2 * lag <= s.period_max + 1:
            differing[lag] = mismatches(bits, length, lag)
    for lag in range(s.period_min, s.period_max + 1):
        best = max(best, differing[(lag + 1) >> 1] - differing[lag])
    return floor_div(best * 32768, length)


cdef int amplitude_q8(const Settings* s, Channel* c, int line) noexcept nogil:
    """Return line length over its baseline, then move the baseline."""
    cdef int64_t level = max(1, min(line, LEVEL_MAX))
    if c.seen == 0:
        c.baseline = level * 64
    cdef int ratio = min(level * 256 // (c.baseline // 64), 65535)
    c.seen = min(c.seen + 1, s.baseline)
    if level * 64 > 2 * c.baseline:
        c.baseline += c.baseline // (8 * c.seen) + 1
    else:
        c.baseline += floor_div(level * 64 - c.baseline, c.seen)
    return ratio


cdef class Decision:
    """The thresholds and their state machine, apart so that windows can be judged again."""

    cdef Thresholds on, off
    cdef int confirm, merge
    cdef int phase, run, direction, first, alarm, last, channels

    def __init__(self, parameters):
        self.on, self.off = [
            {name: parameters[name + suffix] for name in ("fall", "rise", "amplitude", "rhythm")}
            for suffix in ("_on", "_off")
        ]
        self.confirm = parameters["confirm"]
        self.merge = parameters["merge"]

    def feed(self, int32_t[:, ::1] windows):
        """Write each window's phase from its first six columns, and return the events."""
        if windows.shape[1] < HEAD:
            raise ValueError(f"a window has at least {<int>HEAD} columns")
        events = np.empty((windows.shape[0], 6), np.int32)
        cdef int32_t[:, ::1] out = events
        cdef Py_ssize_t i, found = 0
        cdef int kind
        with nogil:
            for i in range(windows.shape[0]):
                kind = self.step(&windows[i, 0])
                windows[i, PHASE] = self.phase
                if kind:
                    self.describe(kind, &out[found, 0])
                    found += 1
        return events[:found].copy()

    def finish(self):
        """Return the offset of the event that is still open, if there is one."""
        events = np.empty((1, 6), np.int32)
        cdef int32_t[:, ::1] out = events
        self.describe(OFFSET, &out[0, 0])
        was_open = self.phase >= SEIZURE
        self.phase = IDLE
        return events[:was_open]

    cdef int step(self, const int32_t* window) noexcept nogil:
        cdef bint active = self.phase >= SEIZURE
        cdef Thresholds* limit = &self.off if active else &self.on
        cdef int found = NEITHER
        if window[USABLE] and window[AMPLITUDE] > limit.amplitude and window[RHYTHM] > limit.rhythm:
            if window[ENTROPY] < limit.fall:
                found = FALL
            elif window[ENTROPY] > limit.rise:
                found = RISE
        if active and found:
            self.phase, self.run, self.last = SEIZURE, 0, window[INDEX]
        elif active:
            self.phase, self.run = FADING, self.run + 1
            if self.run > self.merge or not window[USABLE]:
                self.phase = IDLE
                return OFFSET
        elif found:
            if self.phase == IDLE or found != self.direction:
                self.run, self.direction, self.first = 0, found, window[INDEX]
            self.phase, self.run = CANDIDATE, self.run + 1
            if self.run >= self.confirm:
                self.phase, self.run, self.channels = SEIZURE, 0, window[USABLE]
                self.alarm = self.last = window[INDEX]
                return ONSET
        else:
            self.phase = IDLE
        return 0

    cdef void describe(self, int kind, int32_t* event) noexcept nogil:
        event[0], event[1], event[2] = kind, self.direction, self.first
        event[3], event[4], event[5] = self.alarm, self.last, self.channels


cdef class Detector:
    """A streaming detector. One instance serves one thread at a time.

    `parameters` maps the specification's names to integers.
    """

    cdef Settings s
    cdef Channel channel[8]
    cdef Decision decision
    cdef int kinds
    cdef int64_t position, windows

    def __cinit__(self, parameters):
        self.s = dict(parameters)
        cdef Settings s = self.s
        # The full limits are the caller's to check. These keep the loops inside their arrays.
        if not (
            1 <= s.channels <= 8
            and 0 <= s.shift <= 8
            and 1 <= s.hop <= s.window <= LONGEST
            and 3 <= s.order <= 7
            and 0 <= s.alpha <= 30
            and 1 <= s.delay <= (s.window - 1) // (s.order - 1)
            and 1 <= s.line_lag < s.window
            and 1 <= s.baseline <= LONGEST
            and 1 <= s.period_min <= s.period_max <= 127
            and 1 <= s.rhythm_stride <= 32
            and 1 <= s.rhythm_delay < s.window - s.period_max * s.rhythm_stride
        ):
            raise ValueError("the parameters are outside the specification's limits")
        self.decision = Decision(parameters)
        self.kinds = 1
        for i in range(2, s.order + 1):
            self.kinds *= i
        for i in range(s.channels):
            self.channel[i].end = s.window
            self.channel[i].counts[0] = s.window - (s.order - 1) * s.delay

    def feed(self, const int32_t[:, ::1] samples):
        """Take (frames, channels) samples; return the windows that they complete, and events."""
        if samples.shape[1] != self.s.channels:
            raise ValueError(f"expected {self.s.channels} channels, got {samples.shape[1]}")
        cdef int64_t frames = samples.shape[0], done = 0, due
        if frames and (np.min(samples) < MISSING_MARK or np.max(samples) > LARGEST_SAMPLE):
            raise ValueError("a sample does not fit in 24 bits")
        cdef int64_t count = floor_div(self.position + frames - self.s.window, self.s.hop) + 1
        windows = np.zeros(
            (max(count, 0) - self.windows, HEAD + C_WIDTH * self.s.channels), np.int32
        )
        cdef int32_t[:, ::1] out = windows
        cdef Py_ssize_t row = 0
        cdef int i, take
        with nogil:
            while done < frames:
                due = self.windows * self.s.hop + self.s.window - self.position
                take = min(due, frames - done)
                for i in range(self.s.channels):
                    advance(&self.s, &self.channel[i], &samples[done, i], self.position, take)
                done += take
                self.position += take
                if take == due:
                    self.measure(&out[row, 0])
                    self.windows += 1
                    row += 1
        return windows, self.decision.feed(windows)

    def finish(self):
        """End the stream; return the offset of an event that is still open."""
        return self.decision.finish()

    cdef void measure(self, int32_t* window) noexcept nogil:
        cdef Settings* s = &self.s
        cdef Channel* c
        cdef int32_t* own
        cdef int i, state, usable = 0
        window[INDEX] = self.windows & INDEX_MASK
        for i in range(s.channels):
            c = &self.channel[i]
            own = window + HEAD + C_WIDTH * i
            own[C_STATE] = FLAT if c.line < s.flat_level else OK
            for state in range(<int>FLAT, MISSING + 1):
                if c.clear_from[state] > self.position - s.window:
                    own[C_STATE] = state
            own[C_ENTROPY] = entropy_q15(
                c.counts, self.kinds, s.window - (s.order - 1) * s.delay, s.alpha
            )
            own[C_LINE] = c.line
            own[C_RHYTHM] = rhythm_q15(s, &c.y[c.end - 1])
            if own[C_STATE] == OK:
                own[C_AMPLITUDE] = amplitude_q8(s, c, c.line)
                usable += 1
                window[USABLE] |= 1 << i
                window[ENTROPY] += own[C_ENTROPY]
                window[AMPLITUDE] += own[C_AMPLITUDE]
                window[RHYTHM] += own[C_RHYTHM]
        if usable:
            for i in range(<int>ENTROPY, RHYTHM + 1):
                window[i] = floor_div(window[i], usable)
