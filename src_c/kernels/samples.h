/* The kernels for posterior draws, which are written once and compiled for floats and doubles. */
#include "elementary.h" /* and add_cubics, from pieces.h */

#ifdef __AVX2__
#include <immintrin.h>
#endif

/* A tile's sums, two vectors a row, take three quarters of the registers. */
#if defined(__AVX512F__)
enum { VECTOR_BYTES = 64, TILE_ROWS = 12 };
#define INTRINSIC(name, type, suffix) _mm512_##name##_##type##suffix
#define VECTOR_OF(suffix) __m512##suffix
#elif defined(__AVX2__)
enum { VECTOR_BYTES = 32, TILE_ROWS = 6 };
#define INTRINSIC(name, type, suffix) _mm256_##name##_##type##suffix
#define VECTOR_OF(suffix) __m256##suffix
#else
enum { VECTOR_BYTES = 16, TILE_ROWS = 6 };
#endif

#ifdef _MSC_VER
#define UNROLLED
#define NOT_INLINE static __declspec(noinline)
#define PREFETCH(address)
#else
#define UNROLLED PRAGMA(GCC unroll 12)
#define NOT_INLINE static __attribute__((noinline))
#define PREFETCH(address) __builtin_prefetch(address, 1)
#endif

enum { HANDS = 32 };

typedef struct {
    int below, above;
} split_counts;

#if defined(__AVX512F__)
#define COMPARE WIDE(cmp, _mask)
#define COMPRESS WIDE(maskz_compress, )
#elif defined(__AVX2__)
#define COMPARE(a, b, relation) (unsigned)WIDE(movemask, )(WIDE(cmp, )(a, b, relation))
#define COMPRESS TYPED(compress)

/* Move the marked lanes to the front. */
INLINE __m256 compress_of_floats(unsigned mask, __m256 values)
{
    /* The places of the bits that are set in each number of four bits, one hex digit each. */
    static const uint32_t places[16] = {0x0, 0x0,  0x1,  0x10,  0x2,  0x20,  0x21,  0x210,
                                        0x3, 0x30, 0x31, 0x310, 0x32, 0x320, 0x321, 0x3210};
    const uint32_t digits =
        places[mask & 15] | (places[mask >> 4] + 0x4444) << 4 * _mm_popcnt_u32(mask & 15);
    const __m256i shifts = _mm256_setr_epi32(0, 4, 8, 12, 16, 20, 24, 28);
    return _mm256_permutevar8x32_ps(values,
                                    _mm256_srlv_epi32(_mm256_set1_epi32((int)digits), shifts));
}

INLINE __m256d compress_of_doubles(unsigned mask, __m256d values)
{
    const unsigned halves = 3 * ((mask & 1) | (mask & 2) << 1 | (mask & 4) << 2 | (mask & 8) << 3);
    return _mm256_castps_pd(compress_of_floats(halves, _mm256_castpd_ps(values)));
}
#endif

#define real float
#define TYPED(name) name##_of_floats
#define WIDE(name, suffix) INTRINSIC(name, ps, suffix)
#define WIDE_TYPE VECTOR_OF()
#include "sample_ends.h"
#include "sample_product.h"
#undef real
#undef TYPED
#undef WIDE
#undef WIDE_TYPE

#define real double
#define TYPED(name) name##_of_doubles
#define WIDE(name, suffix) INTRINSIC(name, pd, suffix)
#define WIDE_TYPE VECTOR_OF(d)
#include "sample_ends.h"
#include "sample_product.h"
#undef real

static const gb_sample_kernels SAMPLES[] = {
    {multiply_of_floats, find_ends_of_floats},
    {multiply_of_doubles, find_ends_of_doubles},
};
