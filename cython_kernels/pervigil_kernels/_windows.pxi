# One task: a run of consecutive windows of one row. Part of _ordinal.pyx.
# A window's result depends on its own samples alone, never on where its task began.

cdef enum:
    BLOCK = 2048  # codes made at a time: they stay in the first-level cache

cdef enum Product:
    CODES, COUNTS, ENTROPIES, WEIGHTED, PHRASES

ctypedef struct Plan:
    Product product
    const PvLoops* loops
    const char* x
    int kind, order
    Py_ssize_t itemsize, stride, rows, samples, delay, bins
    Py_ssize_t patterns  # in a row; a last window that reaches past them is cut short
    Py_ssize_t span  # the patterns in a window
    Py_ssize_t hop, windows
    bint sliding  # there are few enough bins to visit them all for each window
    Py_ssize_t run  # the windows in a task
    Py_ssize_t depth  # the most windows of a task that are open at once
    const Measure* measures
    Py_ssize_t n_measures
    const double* table  # each count's terms, or NULL where that would cost more than it saves
    Py_ssize_t lanes  # the measures that lie side by side in the table: 1 or PV_LANES
    const double* amplitudes
    void* out

ctypedef struct Scratch:  # one for each thread
    uint32_t* codes
    uint32_t* counts
    uint32_t* kept
    double* weights
    double* masses
    Automaton automaton


cdef inline const char* sample(const Plan* p, Py_ssize_t row, Py_ssize_t t) noexcept nogil:
    return p.x + row * p.stride + t * p.itemsize


cdef inline void encode(
    const Plan* p, Py_ssize_t row, Py_ssize_t start, Py_ssize_t n, uint32_t* codes
) noexcept nogil:
    cdef bint few = p.sliding and p.bins <= PV_FEW
    p.loops.encode(sample(p, row, start), p.kind, n, p.order, p.delay, few, codes)


cdef inline void tally(const uint32_t* codes, Py_ssize_t n, uint32_t* counts) noexcept nogil:
    cdef Py_ssize_t t = 0
    while t + 4 <= n:
        counts[codes[t]] += 1
        counts[codes[t + 1]] += 1
        counts[codes[t + 2]] += 1
        counts[codes[t + 3]] += 1
        t += 4
    for t in range(t, n):
        counts[codes[t]] += 1


cdef inline void emit(
    const Plan* p, Py_ssize_t index, const uint32_t* counts, Py_ssize_t n
) noexcept nogil:
    cdef const Measure* m
    cdef double sums[PV_LANES]
    cdef double value
    cdef Py_ssize_t i
    if p.product == COUNTS:
        for i in range(n):
            (<int64_t*>p.out)[index * n + i] = counts[i]
        return
    for i in range(p.n_measures):
        m = &p.measures[i]
        if p.lanes > 1 and i % PV_LANES == 0:
            p.loops.sum_rows(p.table + i * (p.span + 1), counts, n, sums)
        if m.form == SCALED:
            value = in_unit(m, scaled(m, counts, n, p.span))
        elif p.lanes > 1:
            value = from_sum(m, sums[i % PV_LANES])
        else:
            value = from_sum(m, summed(m, p.table, counts, n, p.span))
        (<double*>p.out)[i * p.rows * p.windows + index] = value


cdef void slide(
    const Plan* p, Scratch* s, Py_ssize_t row, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    # Each pattern is counted once, however much the windows overlap: a window's counts are the
    # running counts at its end less those kept from its start. Wrapping at 2^32 cancels out.
    cdef Py_ssize_t bins = p.bins, hop = p.hop, span = p.span
    cdef Py_ssize_t opened = first, closed = first, newest = 0, oldest = 0
    cdef Py_ssize_t at = first * hop, base = at, coded = at, goal, n, i
    cdef Py_ssize_t limit = min((end - 1) * hop + span, p.patterns)
    cdef uint32_t* counts = s.counts
    cdef uint32_t* kept
    cdef bint opening
    while closed < end:
        goal = min(closed * hop + span, limit)
        opening = opened < end and opened * hop < goal
        if opening:
            goal = opened * hop
            if opened == closed:  # no window needs the patterns in between
                at = goal
        while at < goal:
            if at >= coded:
                base = at
                coded = min(at + BLOCK, limit)
                encode(p, row, base, coded - base, s.codes)
            n = min(goal, coded) - at
            # Counting leaves the memory bus idle, so the next block's samples come meanwhile.
            pv_prefetch(sample(p, row, at + BLOCK), n * p.itemsize)
            if bins <= PV_FEW:
                p.loops.tally_few(<uint16_t*>s.codes + (at - base), n, counts)
            else:
                tally(s.codes + (at - base), n, counts)
            at += n
        if opening:
            memcpy(s.kept + newest * bins, counts, bins * sizeof(uint32_t))
            newest = newest + 1 if newest + 1 < p.depth else 0
            opened += 1
        else:
            kept = s.kept + oldest * bins
            for i in range(bins):
                kept[i] = counts[i] - kept[i]
            emit(p, row * p.windows + closed, kept, bins)
            oldest = oldest + 1 if oldest + 1 < p.depth else 0
            closed += 1


cdef void recount(
    const Plan* p, Scratch* s, Py_ssize_t index, const uint32_t* codes
) noexcept nogil:
    # Most bins are empty, so the codes say which to visit. The counts are left at zero.
    cdef uint32_t* counts = s.counts
    cdef uint32_t* found = s.kept
    cdef uint32_t count, code
    cdef Py_ssize_t t, n = 0, span = p.span
    if p.product == COUNTS:
        for t in range(span):
            (<int64_t*>p.out)[index * p.bins + codes[t]] += 1
        return
    tally(codes, span, counts)
    for t in range(span):
        code = codes[t]
        count = counts[code]
        counts[code] = 0
        found[n] = count
        n += count != 0
    emit(p, index, found, n)


cdef void weigh(const Plan* p, const double* x, Py_ssize_t n, double* weights) noexcept nogil:
    # m² times each variance. Taken about the first sample, it is exactly 0 for a flat pattern and
    # loses nothing to an electrode's offset.
    cdef Py_ssize_t t, j
    cdef double step, steps, squares
    for t in range(n):
        steps = squares = 0
        for j in range(1, p.order):
            step = x[t + j * p.delay] - x[t]
            steps += step
            squares += step * step
        weights[t] = p.order * squares - steps * steps


cdef double weighted(
    const Plan* p, double* masses, const uint32_t* codes, const double* weights
) noexcept nogil:
    cdef Py_ssize_t t, code
    cdef double total = 0, nats = 0
    for t in range(p.span):
        masses[codes[t]] += weights[t]
        total += weights[t]
    for t in range(min(p.bins, p.span)):
        code = t if p.bins <= p.span else codes[t]
        if masses[code] > 0:
            nats += term(p.measures, masses[code] / total)
        masses[code] = 0
    return in_unit(p.measures, nats)


cdef bint perform(const Plan* p, Scratch* s, Py_ssize_t row, Py_ssize_t first) noexcept nogil:
    """Do the task that starts at window `first`. Return False if its samples hold a NaN."""
    cdef Py_ssize_t end = min(first + p.run, p.windows), start = first * p.hop
    cdef Py_ssize_t n = min((end - 1) * p.hop + p.span, p.patterns) - start
    cdef Py_ssize_t window, offset, index
    # The tasks of a row look at all of it between them, even at what no window uses.
    cdef Py_ssize_t stop = p.samples if end == p.windows else end * p.hop
    if p.sliding:  # first, since it brings the samples into the cache at no cost
        slide(p, s, row, first, end)
    if p.loops.has_nan(sample(p, row, start), p.kind, stop - start):
        return False
    if p.product == CODES:
        encode(p, row, start, n, <uint32_t*>p.out + row * p.patterns + start)
        return True
    if p.sliding:
        return True
    encode(p, row, start, n, s.codes)
    if p.product == WEIGHTED:
        weigh(p, p.amplitudes + row * p.samples + start, n, s.weights)
    for window in range(first, end):
        offset = (window - first) * p.hop
        index = row * p.windows + window
        if p.product == WEIGHTED:
            (<double*>p.out)[index] = weighted(p, s.masses, s.codes + offset, s.weights + offset)
        elif p.product == PHRASES:
            (<int64_t*>p.out)[index] = count_phrases(&s.automaton, s.codes + offset, p.span)
        else:
            recount(p, s, index, s.codes + offset)
    return True
