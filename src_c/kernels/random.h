/* Batches of random numbers from xoshiro256++ (Blackman and Vigna, 2021), one generator a lane. */
#include "elementary.h"

INLINE uint64_t rotate(uint64_t x, int by) { return x << by | x >> (64 - by); }

INLINE void random_bits(uint64_t *restrict state, uint64_t *restrict out)
{
    uint64_t *a = state, *b = a + GB_LANES, *c = b + GB_LANES, *d = c + GB_LANES;
    for (int first = 0; first < GB_BATCH; first += GB_LANES) {
        SIMD
        for (int lane = 0; lane < GB_LANES; lane++) {
            const uint64_t ca = c[lane] ^ a[lane], db = d[lane] ^ b[lane];
            out[first + lane] = rotate(a[lane] + d[lane], 23) + a[lane];
            c[lane] = ca ^ b[lane] << 17;
            b[lane] ^= ca;
            a[lane] ^= db;
            d[lane] = rotate(db, 45);
        }
    }
}

/* Strictly between 0 and 1, from the top 52 bits. */
INLINE double open_unit(uint64_t bits)
{
    return from_bits(bits >> 12 | to_bits(1.0)) - (1 - 0x1p-53);
}

static void uniforms(uint64_t *restrict state, double *restrict out)
{
    uint64_t bits[GB_BATCH];
    random_bits(state, bits);
    for (int i = 0; i < GB_BATCH; i++)
        out[i] = open_unit(bits[i]);
}

static void exponentials(uint64_t *restrict state, double *restrict out)
{
    uniforms(state, out);
    for (int i = 0; i < GB_BATCH; i++)
        out[i] = -logarithm(out[i]);
}

/* Box and Muller. The angle covers half the circle, doubled from a quarter on which Taylor series
   converge fast; a spare bit chooses the half. */
static void normals(uint64_t *restrict state, double *restrict out)
{
    static const double sine_series[8] = {
        1,
        -1.0 / 6,
        1.0 / 120,
        -1.0 / 5040,
        1.0 / 362880,
        -1.0 / 39916800,
        1.0 / 6227020800,
        -1.0 / 1307674368000,
    };
    static const double cosine_series[8] = {
        1,           -1.0 / 2,       1.0 / 24,        -1.0 / 720,
        1.0 / 40320, -1.0 / 3628800, 1.0 / 479001600, -1.0 / 87178291200,
    };
    uint64_t bits[GB_BATCH];
    random_bits(state, bits);
    for (int i = 0; i < GB_BATCH / 2; i++)
        out[i] = sqrt(-2 * logarithm(open_unit(bits[i])));
    for (int i = 0; i < GB_BATCH / 2; i++) {
        const uint64_t angle_bits = bits[GB_BATCH / 2 + i];
        const double x = (open_unit(angle_bits) - 0.5) * 0x1.921fb54442d18p0;
        const double z = x * x, z2 = z * z, z4 = z2 * z2;
        const double sine = x * (cubic(sine_series, z, z2) + z4 * cubic(sine_series + 4, z, z2));
        const double cosine = cubic(cosine_series, z, z2) + z4 * cubic(cosine_series + 4, z, z2);
        const double radius = from_bits(to_bits(out[i]) | (angle_bits >> 11) << 63);
        out[i] = radius * (1 - 2 * sine * sine);
        out[GB_BATCH / 2 + i] = radius * 2 * sine * cosine;
    }
}
