# From a window's pattern counts to its entropy. Part of _ordinal.pyx.

cdef enum Form:  # what is summed over the patterns, each with probability p
    SHANNON  # -p ln p
    EXCESS  # p^α - p, through expm1, since Σp^α - 1 cancels near α = 1
    POWER  # p^α
    SCALED  # (p / max p)^α, since p^α underflows for a large α

ctypedef struct Measure:
    Form form
    bint tsallis
    double alpha
    double most  # the largest possible value in nats, which rounding must not pass
    double unit


cdef Measure measure_of(double alpha, bint tsallis, Py_ssize_t bins, str unit):
    cdef Measure m
    m.alpha = alpha
    m.tsallis = tsallis
    m.most = log(bins)
    if alpha == 1:
        m.form = SHANNON
    elif tsallis:
        m.form = EXCESS
        m.most = expm1((1 - alpha) * m.most) / (1 - alpha)
    elif 0.75 < alpha < 1.25:
        m.form = EXCESS
    else:
        m.form = POWER if alpha <= 30 else SCALED  # (2^-32)^30 is still a normal number
    m.unit = {"normalised": m.most, "nats": 1.0, "bits": log(2)}[unit]
    return m


cdef inline double term(const Measure* m, double p) noexcept nogil:
    if p == 0:
        return 0
    if m.form == SHANNON:
        return -p * log(p)
    if m.form == EXCESS:
        return p * expm1((m.alpha - 1) * log(p))
    return pow(p, m.alpha)


cdef inline double in_unit(const Measure* m, double nats) noexcept nogil:
    if nats <= 0:  # -0.0 too
        return 0
    return (nats if nats < m.most else m.most) / m.unit


cdef inline double summed(
    const Measure* m, const double* terms, const uint32_t* counts, Py_ssize_t n, double total
) noexcept nogil:
    # Four sums hide the latency of addition. Both branches add the same numbers in the same order,
    # so a result does not depend on whether there is a table.
    cdef double sums[4]
    cdef volatile double rounded  # as in the table: never fused with the addition
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i = 0
    if terms == NULL:
        memset(sums, 0, sizeof(sums))
        for i in range(n):
            rounded = term(m, counts[i] / total)
            sums[i & 3] += rounded
        return (sums[0] + sums[1]) + (sums[2] + sums[3])
    while i + 4 <= n:
        a += terms[counts[i]]
        b += terms[counts[i + 1]]
        c += terms[counts[i + 2]]
        d += terms[counts[i + 3]]
        i += 4
    if i < n:
        a += terms[counts[i]]
    if i + 1 < n:
        b += terms[counts[i + 1]]
    if i + 2 < n:
        c += terms[counts[i + 2]]
    return (a + b) + (c + d)


cdef double scaled(
    const Measure* m, const uint32_t* counts, Py_ssize_t n, double total
) noexcept nogil:
    cdef uint32_t top = 0
    cdef Py_ssize_t i
    for i in range(n):
        top = max(top, counts[i])
    cdef double least = log(total / top)  # the min-entropy
    if isinf(m.alpha):
        return least
    return least + (least - log(summed(m, NULL, counts, n, top))) / (m.alpha - 1)


cdef inline double from_sum(const Measure* m, double value) noexcept nogil:
    if m.form == POWER:
        value = log(value) / (1 - m.alpha)
    elif m.form == EXCESS:
        value = (value if m.tsallis else log1p(value)) / (1 - m.alpha)
    return in_unit(m, value)
