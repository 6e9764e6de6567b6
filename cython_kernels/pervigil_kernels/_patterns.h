/* The loops that must become vector instructions. They are C because Cython can neither promise
 * that two pointers do not overlap nor compile one function for two instruction sets. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 10")
#else
#define INLINE static __forceinline
#define UNROLL
#endif

enum { PV_INT16, PV_INT32, PV_INT64, PV_FLOAT32, PV_FLOAT64 };

/* A pattern's code is its Lehmer code: digit i counts the later samples that are smaller than
 * sample i, so of two equal samples the earlier ranks lower. With a constant order the inner loops
 * unroll, and the loop over t is vectorised in lanes of type LANE. */
#define DEFINE_ENCODE(NAME, SAMPLE, LANE)                                                        \
    INLINE void NAME(const SAMPLE *__restrict x, ptrdiff_t n, int order, ptrdiff_t delay,        \
                     uint32_t *__restrict codes) {                                               \
        for (ptrdiff_t t = 0; t < n; t++) {                                                      \
            LANE code = 0;                                                                       \
            UNROLL for (int i = 0; i < order - 1; i++) {                                         \
                code *= order - i;                                                               \
                UNROLL for (int j = i + 1; j < order; j++)                                       \
                    code += x[t + j * delay] < x[t + i * delay];                                 \
            }                                                                                    \
            codes[t] = (uint32_t)code;                                                           \
        }                                                                                        \
    }

DEFINE_ENCODE(encode_int16, int16_t, uint16_t)
DEFINE_ENCODE(encode_int16_wide, int16_t, uint32_t)
DEFINE_ENCODE(encode_int32, int32_t, uint32_t)
DEFINE_ENCODE(encode_int64, int64_t, uint64_t)
DEFINE_ENCODE(encode_float32, float, uint32_t)
DEFINE_ENCODE(encode_float64, double, uint64_t)

INLINE void encode_order(const void *x, int kind, ptrdiff_t n, int order, ptrdiff_t delay,
                         uint32_t *codes) {
    switch (kind) {
    case PV_INT16:
        if (order <= 8) /* 8! < 2^16 */
            encode_int16(x, n, order, delay, codes);
        else
            encode_int16_wide(x, n, order, delay, codes);
        break;
    case PV_INT32: encode_int32(x, n, order, delay, codes); break;
    case PV_INT64: encode_int64(x, n, order, delay, codes); break;
    case PV_FLOAT32: encode_float32(x, n, order, delay, codes); break;
    default: encode_float64(x, n, order, delay, codes);
    }
}

INLINE void encode(const void *x, int kind, ptrdiff_t n, int order, ptrdiff_t delay,
                   uint32_t *codes) {
    switch (order) {
    case 2: encode_order(x, kind, n, 2, delay, codes); break;
    case 3: encode_order(x, kind, n, 3, delay, codes); break;
    case 4: encode_order(x, kind, n, 4, delay, codes); break;
    case 5: encode_order(x, kind, n, 5, delay, codes); break;
    case 6: encode_order(x, kind, n, 6, delay, codes); break;
    case 7: encode_order(x, kind, n, 7, delay, codes); break;
    case 8: encode_order(x, kind, n, 8, delay, codes); break;
    case 9: encode_order(x, kind, n, 9, delay, codes); break;
    default: encode_order(x, kind, n, 10, delay, codes);
    }
}

INLINE int has_nan(const void *x, int kind, ptrdiff_t n) {
    const float *singles = x;
    const double *doubles = x;
    int32_t single = 0;
    int64_t twice = 0;
    if (kind == PV_FLOAT32)
        for (ptrdiff_t t = 0; t < n; t++) single |= singles[t] != singles[t] ? -1 : 0;
    if (kind == PV_FLOAT64)
        for (ptrdiff_t t = 0; t < n; t++) twice |= doubles[t] != doubles[t] ? -1 : 0;
    return single || twice;
}

INLINE void tally(const uint32_t *__restrict codes, ptrdiff_t n, ptrdiff_t bins,
                  uint32_t *__restrict counts) {
    for (ptrdiff_t t = 0; t < n; t++) counts[codes[t]]++;
}

typedef struct {
    const char *name;
    void (*encode)(const void *, int, ptrdiff_t, int, ptrdiff_t, uint32_t *);
    int (*has_nan)(const void *, int, ptrdiff_t);
    void (*tally)(const uint32_t *, ptrdiff_t, ptrdiff_t, uint32_t *);
} PvLoops;

#define DEFINE_LOOPS(SET, TARGET)                                                                \
    TARGET static void pv_encode_##SET(const void *x, int kind, ptrdiff_t n, int order,          \
                                       ptrdiff_t delay, uint32_t *codes) {                       \
        encode(x, kind, n, order, delay, codes);                                                 \
    }                                                                                            \
    TARGET static int pv_has_nan_##SET(const void *x, int kind, ptrdiff_t n) {                   \
        return has_nan(x, kind, n);                                                              \
    }                                                                                            \
    TARGET static void pv_tally_##SET(const uint32_t *codes, ptrdiff_t n, ptrdiff_t bins,        \
                                      uint32_t *counts) {                                        \
        tally(codes, n, bins, counts);                                                           \
    }                                                                                            \
    static const PvLoops pv_##SET = {#SET, pv_encode_##SET, pv_has_nan_##SET, pv_tally_##SET};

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
