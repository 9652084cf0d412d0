#include "normal.h"

#include <math.h>

#include "../kernels/kernels.h"

/* Abramowitz and Stegun's formula 26.2.23 is within 5e-4 in the smaller tail, and each of Newton's
   steps on log Phi then doubles the digits. */
void gb_normal_quantiles(int n, const double *log_p, double *t)
{
    const double log_half = -0.6931471805599453;
    double log_tail[GB_BATCH], log_cdf[GB_BATCH], ratio[GB_BATCH];
    for (int i = 0; i < n; i++) {
        log_tail[i] = log_p[i] < log_half ? log_p[i] : log(-expm1(log_p[i]));
        const double r = sqrt(-2 * log_tail[i]);
        t[i] = (2.515517 + r * (0.802853 + r * 0.010328))
                   / (1 + r * (1.432788 + r * (0.189269 + r * 0.001308)))
               - r;
    }
    for (int step = 0; step < 2; step++) {
        gb_kernel->log_normal_cdf(n, t, log_cdf, ratio);
        for (int i = 0; i < n; i++)
            t[i] -= (log_cdf[i] - log_tail[i]) / ratio[i];
    }
    for (int i = 0; i < n; i++)
        t[i] = log_p[i] < log_half ? t[i] : -t[i];
}
