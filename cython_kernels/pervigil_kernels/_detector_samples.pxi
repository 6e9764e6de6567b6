# The work for each sample: the filter, signal states, line length and pattern counts.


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
