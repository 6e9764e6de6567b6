/* The loops that must become vector instructions. They are C because Cython can neither promise
 * that two pointers do not overlap nor compile one function for two instruction sets. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 10")
#define PREFETCH(address) __builtin_prefetch(address, 0, 2)
#else
#define INLINE static __forceinline
#define UNROLL
#define PREFETCH(address)
#endif

#if defined(__clang__)
#define PV_COMPILER __VERSION__
#elif defined(__GNUC__)
#define PV_COMPILER "GCC " __VERSION__
#else
#define PV_COMPILER "MSVC"
#endif

enum { PV_INT16, PV_INT32, PV_INT64, PV_FLOAT32, PV_FLOAT64 };
enum { PV_FEW = 24 };  /* patterns, up to order 4 */
enum { PV_ROOM = 32 }; /* the counts that tally_few may write */
enum { PV_LANES = 8 };

/* A pattern's code is its Lehmer code: digit i counts the later samples that are smaller than
 * sample i, so of two equal samples the earlier ranks lower. A code is below order! even if a
 * sample is NaN. With a constant order the inner loops unroll, and the loop over t is vectorised in
 * lanes of type LANE. Codes are stored in 32 bits, or in 16 if `few`. */
#define DEFINE_ENCODE(NAME, SAMPLE, LANE)                                                        \
    INLINE void NAME(const SAMPLE *__restrict x, ptrdiff_t n, int order, ptrdiff_t delay,        \
                     int few, void *__restrict codes) {                                          \
        for (ptrdiff_t t = 0; t < n; t++) {                                                      \
            LANE code = 0;                                                                       \
            UNROLL for (int i = 0; i < order - 1; i++) {                                         \
                code *= order - i;                                                               \
                UNROLL for (int j = i + 1; j < order; j++)                                       \
                    code += x[t + j * delay] < x[t + i * delay];                                 \
            }                                                                                    \
            if (few)                                                                             \
                ((uint16_t *)codes)[t] = (uint16_t)(int32_t)code;                                \
            else                                                                                 \
                ((uint32_t *)codes)[t] = (int32_t)code;                                          \
        }                                                                                        \
    }

DEFINE_ENCODE(encode_int16, int16_t, uint16_t)
DEFINE_ENCODE(encode_int16_wide, int16_t, uint32_t)
DEFINE_ENCODE(encode_int32, int32_t, uint32_t)
DEFINE_ENCODE(encode_int64, int64_t, uint64_t)
DEFINE_ENCODE(encode_float32, float, uint32_t)
DEFINE_ENCODE(encode_float64, double, double) /* SSE2 cannot multiply 64-bit integers */

INLINE void encode_order(const void *x, int kind, ptrdiff_t n, int order, ptrdiff_t delay, int few,
                         void *codes) {
    switch (kind) {
    case PV_INT16:
        if (order <= 8) /* 8! < 2^16 */
            encode_int16(x, n, order, delay, few, codes);
        else
            encode_int16_wide(x, n, order, delay, few, codes);
        break;
    case PV_INT32: encode_int32(x, n, order, delay, few, codes); break;
    case PV_INT64: encode_int64(x, n, order, delay, few, codes); break;
    case PV_FLOAT32: encode_float32(x, n, order, delay, few, codes); break;
    default: encode_float64(x, n, order, delay, few, codes);
    }
}

INLINE void encode(const void *x, int kind, ptrdiff_t n, int order, ptrdiff_t delay, int few,
                   void *codes) {
    switch (few ? -order : order) {
    case -2: encode_order(x, kind, n, 2, delay, 1, codes); break;
    case -3: encode_order(x, kind, n, 3, delay, 1, codes); break;
    case -4: encode_order(x, kind, n, 4, delay, 1, codes); break;
    case 2: encode_order(x, kind, n, 2, delay, 0, codes); break;
    case 3: encode_order(x, kind, n, 3, delay, 0, codes); break;
    case 4: encode_order(x, kind, n, 4, delay, 0, codes); break;
    case 5: encode_order(x, kind, n, 5, delay, 0, codes); break;
    case 6: encode_order(x, kind, n, 6, delay, 0, codes); break;
    case 7: encode_order(x, kind, n, 7, delay, 0, codes); break;
    case 8: encode_order(x, kind, n, 8, delay, 0, codes); break;
    case 9: encode_order(x, kind, n, 9, delay, 0, codes); break;
    case 10: encode_order(x, kind, n, 10, delay, 0, codes); break;
    }
}

INLINE int has_nan(const void *x, int kind, ptrdiff_t n) {
    /* Two samples are unordered if either is NaN, so one comparison tests both ends. */
    const float *singles = x;
    const double *doubles = x;
    ptrdiff_t half = n / 2;
    int32_t narrow = 0;
    int64_t wide = 0;
    if (kind == PV_FLOAT32)
        for (ptrdiff_t t = 0; t < n - half; t++)
            narrow |= isunordered(singles[t], singles[t + half]) ? -1 : 0;
    if (kind == PV_FLOAT64)
        for (ptrdiff_t t = 0; t < n - half; t++)
            wide |= isunordered(doubles[t], doubles[t + half]) ? -1 : 0;
    return narrow || wide;
}

static inline void pv_prefetch(const char *start, ptrdiff_t bytes) {
    for (ptrdiff_t i = 0; i < bytes; i += 64) PREFETCH((const char *)((uintptr_t)start + i));
}

#if defined(__GNUC__)
/* Up to order 4, all the counts fit in one vector register: byte k holds that of code k in its low
 * half and that of code k + 16 in its high half. Adding one entry of `pairs` counts two patterns,
 * and no count waits for the last one to reach memory. */
typedef uint8_t Bytes __attribute__((vector_size(16)));
static Bytes singles[PV_FEW], pairs[PV_FEW * PV_FEW];

static void pv_prepare(void) {
    for (int a = 0; a < PV_FEW; a++) singles[a][a % 16] = a < 16 ? 1 : 16;
    for (int a = 0; a < PV_FEW * PV_FEW; a++) pairs[a] = singles[a / PV_FEW] + singles[a % PV_FEW];
}

INLINE Bytes four(const uint16_t *codes) {
    /* One product holds both offsets. The table is symmetric, so byte order does not matter. */
    uint64_t offsets;
    memcpy(&offsets, codes, sizeof offsets);
    offsets *= PV_FEW * sizeof(Bytes) << 16 | sizeof(Bytes);
    return *(const Bytes *)((const char *)pairs + (offsets >> 48)) +
           *(const Bytes *)((const char *)pairs + ((uint32_t)offsets >> 16));
}

INLINE void tally_few(const uint16_t *__restrict codes, ptrdiff_t n, uint32_t *__restrict counts) {
    for (ptrdiff_t t = 0; t < n;) {
        ptrdiff_t end = n - t < 252 ? n : t + 252; /* a byte holds 255, and half of one 15 */
        Bytes low = {0}, high = {0}, rest = {0};
        for (; t + 12 <= end; t += 12) {
            Bytes twelve = four(codes + t) + four(codes + t + 4) + four(codes + t + 8);
            low += twelve & 15;
            high += twelve >> 4;
        }
        for (; t + 4 <= end; t += 4) rest += four(codes + t);
        for (; t < end; t++) rest += singles[codes[t]];
        Bytes halves[2] = {low + (rest & 15), high + (rest >> 4)};
        uint8_t bytes[PV_ROOM];
        memcpy(bytes, halves, sizeof bytes);
        for (int k = 0; k < PV_ROOM; k++) counts[k] += bytes[k];
    }
}
#else
static void pv_prepare(void) {}

INLINE void tally_few(const uint16_t *__restrict codes, ptrdiff_t n, uint32_t *__restrict counts) {
    for (ptrdiff_t t = 0; t < n; t++) counts[codes[t]]++;
}
#endif

/* Adds up the table's row for each count, a row holding one term for each of PV_LANES entropies.
 * The order of the additions is that of `summed` in _measures.pxi, and so are the bits. */
INLINE void sum_rows(const double *__restrict table, const uint32_t *__restrict counts, ptrdiff_t n,
                     double *__restrict out) {
    double sums[4][PV_LANES] = {{0}};
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4) {
        UNROLL for (int j = 0; j < 4; j++) {
            const double *row = table + (size_t)counts[i + j] * PV_LANES;
            for (int k = 0; k < PV_LANES; k++) sums[j][k] += row[k];
        }
    }
    UNROLL for (int j = 0; j < 3; j++) { /* the row of a count of 0 is zeros */
        const double *row = table + (size_t)(i + j < n ? counts[i + j] : 0) * PV_LANES;
        for (int k = 0; k < PV_LANES; k++) sums[j][k] += row[k];
    }
    for (int k = 0; k < PV_LANES; k++)
        out[k] = (sums[0][k] + sums[1][k]) + (sums[2][k] + sums[3][k]);
}

typedef struct {
    const char *name;
    void (*encode)(const void *, int, ptrdiff_t, int, ptrdiff_t, int, void *);
    int (*has_nan)(const void *, int, ptrdiff_t);
    void (*tally_few)(const uint16_t *, ptrdiff_t, uint32_t *);
    void (*sum_rows)(const double *, const uint32_t *, ptrdiff_t, double *);
} PvLoops;

#define DEFINE_LOOPS(SET, TARGET)                                                                \
    TARGET static void pv_encode_##SET(const void *x, int kind, ptrdiff_t n, int order,          \
                                       ptrdiff_t delay, int few, void *codes) {                  \
        encode(x, kind, n, order, delay, few, codes);                                            \
    }                                                                                            \
    TARGET static int pv_has_nan_##SET(const void *x, int kind, ptrdiff_t n) {                   \
        return has_nan(x, kind, n);                                                              \
    }                                                                                            \
    TARGET static void pv_tally_few_##SET(const uint16_t *codes, ptrdiff_t n, uint32_t *out) {   \
        tally_few(codes, n, out);                                                                \
    }                                                                                            \
    TARGET static void pv_sum_rows_##SET(const double *table, const uint32_t *counts,            \
                                         ptrdiff_t n, double *out) {                             \
        sum_rows(table, counts, n, out);                                                         \
    }                                                                                            \
    static const PvLoops pv_##SET = {#SET, pv_encode_##SET, pv_has_nan_##SET,                    \
                                     pv_tally_few_##SET, pv_sum_rows_##SET};

/* SSE2 on x86-64 and NEON on ARM64: every such CPU has them. */
DEFINE_LOOPS(baseline, )

#if defined(__GNUC__) && defined(__x86_64__)
DEFINE_LOOPS(avx2, __attribute__((target("avx2"))))
static const PvLoops *pv_fastest(void) {
    return __builtin_cpu_supports("avx2") ? &pv_avx2 : &pv_baseline;
}
#else
static const PvLoops *pv_fastest(void) { return &pv_baseline; }
#endif
