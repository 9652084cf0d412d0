/* A response is a Poisson number j of gamma amounts of the shape alpha = (2 - p) / (p - 1). Summing
   over j gives the series of Dunn and Smyth (2005),

       W = sum over j >= 1 of z^j / (j! Gamma(j alpha)),   z = J^(1 + alpha) alpha^alpha,

   whose largest term is near j = J = precision y^(2 - p) / (dispersion (2 - p)). So for one power,
   log W is a function of s = log J alone. It is summed at a few nodes and interpolated, after
   taking out its saddlepoint approximation (1 + alpha) J + log((2 - p) J / (2 pi)) / 2. */
#include "tweedie.h"

#include <math.h>

#include "../kernels/kernels.h"
#include "../linalg/special.h"

enum { MOST_NODES = 2048, N_KEPT_TERMS = 256 };
static const double NEGLIGIBLE = 21;  /* a term this far below the largest, on the log scale */
static const double NODE_STEP = 0.3;  /* in (1 + alpha) s, the scale on which the terms change */
static const double LARGE_COUNT = 50; /* from this (2 - p) J, one correction leaves about 1e-6 */
static const double TWO_PI = 6.283185307179586;

typedef struct {
    double alpha, power, log_scale; /* the last is alpha log alpha */
    double at_origin, correction;   /* the saddlepoint's constant, and its next term times J */
    double low, step, nodes_a_unit;
    int n_nodes;
    /* Each is NaN until it is first needed. */
    double cubics[MOST_NODES][4], log_divisors[N_KEPT_TERMS];
} series;

static double saddlepoint(const series *w, double s, double count)
{
    return (1 + w->alpha) * count + (s + log((2 - w->power) / TWO_PI)) / 2;
}

static double log_term(series *w, int j, double log_z)
{
    double log_divisor = j < N_KEPT_TERMS ? w->log_divisors[j] : NAN;
    if (isnan(log_divisor))
        log_divisor = gb_log_gamma(j + 1) + gb_log_gamma(j * w->alpha);
    if (j < N_KEPT_TERMS)
        w->log_divisors[j] = log_divisor;
    return j * log_z - log_divisor;
}

/* The terms follow a bell of variance J / (1 + alpha), for which two points an sd are ample. */
static void sum_node(series *w, int node)
{
    const double s = w->low + node * w->step, count = exp(s), rate = 1 + w->alpha;
    const double log_z = rate * s + w->log_scale;
    const int peak = (int)fmax(count + 0.5, 1), stride = (int)fmax(sqrt(count / rate) / 2, 1);
    const double top = log_term(w, peak, log_z);
    double sum = 1, moment = peak;
    for (int step = -stride; step <= stride; step += 2 * stride)
        for (int j = peak + step; j >= 1; j += step) {
            const double excess = log_term(w, j, log_z) - top;
            if (excess < -NEGLIGIBLE)
                break;
            const double term = exp(excess);
            sum += term;
            moment += j * term;
        }
    w->cubics[node][0] = top + log(stride * sum) - saddlepoint(w, s, count);
    w->cubics[node][1] = w->step * (rate * (moment / sum - count) - 0.5);
}

/* Hermite's cubic from this node to the next. Its value and slope there are its first two terms. */
static void join_nodes(series *w, int node)
{
    double *c = w->cubics[node];
    const double *next = w->cubics[node + 1];
    for (int k = node; k <= node + 1; k++)
        if (isnan(w->cubics[k][0]))
            sum_node(w, k);
    c[2] = 3 * (next[0] - c[0]) - 2 * c[1] - next[1];
    c[3] = c[1] + next[1] - 2 * (next[0] - c[0]);
}

/* At `place` steps above the lowest node. */
static double interpolate(series *w, double place)
{
    const int node = (int)place;
    const double t = place - node, *c = w->cubics[node];
    if (isnan(c[3]))
        join_nodes(w, node);
    return (c[0] + t * c[1]) + t * t * (c[2] + t * c[3]);
}

static void open_series(series *w, double power)
{
    const double alpha = (2 - power) / (power - 1), rate = 1 + alpha;
    w->alpha = alpha;
    w->power = power;
    w->log_scale = alpha * log(alpha);
    /* Below the nodes the second term is negligible. Above them the bell is over one term wide. */
    w->low = (gb_log_gamma(2 * alpha) - gb_log_gamma(alpha) - w->log_scale - NEGLIGIBLE) / rate;
    const double high = log(fmax(LARGE_COUNT / (2 - power), rate));
    w->n_nodes = (int)fmin((high - w->low) * rate / NODE_STEP + 2, MOST_NODES);
    w->step = (high - w->low) / (w->n_nodes - 1);
    w->nodes_a_unit = 1 / w->step;
    w->at_origin = saddlepoint(w, 0, 0);
    w->correction = power * (power - 3) / (24 * (2 - power));
    for (int k = 0; k < w->n_nodes; k++)
        w->cubics[k][0] = w->cubics[k][3] = NAN;
    for (int j = 0; j < N_KEPT_TERMS; j++)
        w->log_divisors[j] = NAN;
}

/* log W, given s and J. */
static inline double log_series(series *w, double s, double count)
{
    const double place = (s - w->low) * w->nodes_a_unit;
    if (place < 0)
        return log_term(w, 1, (1 + w->alpha) * s + w->log_scale);
    return (1 + w->alpha) * count + s / 2 + w->at_origin
           + (place < w->n_nodes - 1 ? interpolate(w, place) : w->correction / count);
}

void gb_tweedie_logs(ptrdiff_t n, const double *s, const double *powers, double *out)
{
    series w;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (i == 0 || powers[i] != powers[i - 1])
            open_series(&w, powers[i]);
        out[i] = log_series(&w, s[i], exp(s[i]));
    }
}

double gb_tweedie_series(const gb_tallies *tallies, double dispersion, double power)
{
    series w;
    open_series(&w, power);
    const double shift = -log(dispersion * (2 - power));
    double sum = 0, logs[GB_BATCH], counts[GB_BATCH], unused;
    for (ptrdiff_t first = 0; first < tallies->n; first += GB_BATCH) {
        const int n = (int)GB_MIN(GB_BATCH, tallies->n - first);
        for (int k = 0; k < n; k++)
            counts[k] = logs[k] =
                (2 - power) * tallies->values[first + k] + tallies->precisions[first + k] + shift;
        const double largest = exp(gb_kernel->exponentiate(n, counts, &unused));
        for (int k = 0; k < n; k++)
            logs[k] = log_series(&w, logs[k], largest * counts[k]);
        sum += gb_kernel->dot(n, tallies->frequencies + first, logs);
    }
    return sum;
}
