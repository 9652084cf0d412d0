/* Minimax tilting (Botev, 2017). With L the factor and b the bounds, z_k must exceed
   l_k = b_k - sum_(j<k) L_kj z_j. Propose each z_k in turn from N(tilt_k, 1) cut there. The weight

       log w = sum_k  tilt_k^2 / 2 - tilt_k z_k + log Phi(tilt_k - l_k)

   has the event's probability as its mean. It is concave in z, and the tilt that makes its maximum
   least keeps it nearly constant however rare the event is. Averaged over a cubature's points it
   gives the moments, and as a chance of acceptance it gives exact draws. */
#include <math.h>

#include "../linalg/linalg.h"
#include "cone.h"
#include "normal.h"

enum { MOST_NEWTON_STEPS = 200, MOST_HALVINGS = 60 };

typedef struct {
    int size;
    const double *factor, *bounds;
    double *tilt, *saddle, most_log_weight; /* the weight is greatest at z = saddle */
    double *t, *log_cdf, *ratios;       /* t_k = tilt_k - l_k at the saddle, and Phi and M there */
    double *residual, *step, *jacobian; /* of Newton's method for t */
} proposal;

static proposal new_proposal(gb_context *context, int size)
{
    return (proposal){
        .size = size,
        .tilt = GB_NEW(context, double, size),
        .saddle = GB_NEW(context, double, size),
        .t = GB_NEW(context, double, size),
        .log_cdf = GB_NEW(context, double, size),
        .ratios = GB_NEW(context, double, size),
        .residual = GB_NEW(context, double, size),
        .step = GB_NEW(context, double, size),
        .jacobian = GB_NEW(context, double, (size_t)size *size),
    };
}

static const double *factor_row(const proposal *p, int k)
{
    return p->factor + (size_t)k * p->size;
}

static double lower_limit(const proposal *p, int k, const double *z)
{
    return p->bounds[k] - gb_kernel->dot(k, factor_row(p, k), z);
}

/* Both gradients of log w vanish if saddle = L' M(t), tilt = saddle - M(t) and t = tilt -
   l(saddle). Set the first two, and return the squared length of what the third lacks. */
static double evaluate_saddle(proposal *p)
{
    double squares = 0;
    gb_kernel->log_normal_cdf(p->size, p->t, p->log_cdf, p->ratios);
    for (int k = 0; k < p->size; k++) {
        p->tilt[k] = 0;
        for (int j = k + 1; j < p->size; j++)
            p->tilt[k] += factor_row(p, j)[k] * p->ratios[j];
        p->saddle[k] = p->tilt[k] + p->ratios[k];
        p->residual[k] = p->tilt[k] - lower_limit(p, k, p->saddle) - p->t[k];
        squares += p->residual[k] * p->residual[k];
    }
    return squares;
}

/* With V = diag(-M'(t)), the step solves (I + (LL' - I) V) step = residual. In V^(1/2) step the
   matrix is I - V + V^(1/2) LL' V^(1/2), which is positive definite. */
static bool find_newton_step(proposal *p)
{
    const int size = p->size;
    double *roots = p->log_cdf; /* free until the next evaluation */
    for (int k = 0; k < size; k++) {
        roots[k] = sqrt(gb_variance_lost(p->t[k], p->ratios[k]));
        p->step[k] = roots[k] * p->residual[k];
        for (int j = 0; j <= k; j++) {
            const double product = gb_kernel->dot(j + 1, factor_row(p, j), factor_row(p, k));
            p->jacobian[(size_t)j * size + k] =
                roots[j] * roots[k] * (product - (j == k)) + (j == k);
        }
    }
    if (!gb_cholesky(size, p->jacobian))
        return false;
    gb_solve_transposed(size, p->jacobian, p->step);
    gb_solve(size, p->jacobian, p->step);
    for (int k = 0; k < size; k++)
        p->step[k] /= roots[k];
    return true;
}

/* Returns false if the saddle point was not found to within rounding. */
static bool aim(proposal *p, gb_orthants orthants, ptrdiff_t row)
{
    const int size = p->size;
    p->factor = orthants.factors + row * size * size;
    p->bounds = orthants.bounds + row * size;
    for (int k = 0; k < size; k++)
        p->t[k] = -p->bounds[k];
    double squares = evaluate_saddle(p);
    for (int step = 0; step < MOST_NEWTON_STEPS && squares > 1e-20 && find_newton_step(p); step++) {
        const double before = squares;
        double move = 1;
        for (int halving = 0; halving < MOST_HALVINGS && !(squares < before); halving++) {
            for (int k = 0; k < size; k++)
                p->t[k] += move * p->step[k];
            squares = evaluate_saddle(p);
            move = -0.5 * fabs(move);
        }
        if (!(squares < before))
            break;
    }
    squares = evaluate_saddle(p);
    p->most_log_weight = 0;
    for (int k = 0; k < size; k++)
        p->most_log_weight += p->tilt[k] * (0.5 * p->tilt[k] - p->saddle[k]) + p->log_cdf[k];
    return squares < 1e-12 * (1 + gb_kernel->dot(size, p->bounds, p->bounds));
}

/* Map `count` points of the rule to z, shaped (size, GB_BATCH), with their weights over the most
   that a weight can be. The last coordinate is integrated exactly: z holds its conditional mean. */
static void place_points(const proposal *p, gb_cubature rule, int first, int count, double *z,
                         double *weights, double *last_variances)
{
    double t[GB_BATCH], log_cdf[GB_BATCH], ratios[GB_BATCH];
    for (int i = 0; i < count; i++)
        weights[i] = rule.log_weights[first + i] - p->most_log_weight;
    for (int k = 0; k < p->size; k++) {
        double *z_k = z + (size_t)k * GB_BATCH;
        for (int i = 0; i < count; i++)
            t[i] = p->tilt[k] - p->bounds[k];
        gb_kernel->add_rows(k, count, z, GB_BATCH, 1, factor_row(p, k), t);
        gb_kernel->log_normal_cdf(count, t, log_cdf, ratios);
        for (int i = 0; i < count; i++)
            weights[i] += log_cdf[i];
        if (k == p->size - 1) { /* its tilt is 0 */
            for (int i = 0; i < count; i++) {
                z_k[i] = ratios[i];
                last_variances[i] = 1 - gb_variance_lost(t[i], ratios[i]);
                weights[i] = exp(weights[i]);
            }
            return;
        }
        for (int i = 0; i < count; i++)
            log_cdf[i] += rule.log_points[(size_t)k * rule.n_points + first + i];
        gb_normal_quantiles(count, log_cdf, t);
        for (int i = 0; i < count; i++) {
            z_k[i] = p->tilt[k] - t[i];
            weights[i] += p->tilt[k] * (0.5 * p->tilt[k] - z_k[i]);
        }
    }
}

/* Add the points' weighted sums about the saddle, leaving z centred. */
static void add_moments(const proposal *p, int count, double *z, const double *weights,
                        gb_cone_results sums)
{
    double weighted[GB_BATCH];
    for (int k = 0; k < p->size; k++) {
        double *z_k = z + (size_t)k * GB_BATCH;
        for (int i = 0; i < count; i++) {
            z_k[i] -= p->saddle[k];
            weighted[i] = weights[i] * z_k[i];
        }
        sums.mean[k] += gb_kernel->sum(count, weighted);
        if (sums.covariance)
            gb_kernel->add_dots(k + 1, count, z, GB_BATCH, 1, weighted,
                                sums.covariance + (size_t)k * p->size);
    }
}

void gb_orthant_moments(gb_context *context, gb_orthants orthants, gb_cubature rule,
                        gb_cone_results out)
{
    const int size = orthants.size;
    proposal p = new_proposal(context, size);
    double *z = GB_NEW(context, double, (size_t)size *GB_BATCH);
    double weights[GB_BATCH], last_variances[GB_BATCH];
    for (ptrdiff_t row = 0; row < orthants.n && gb_proceed(context); row++) {
        if (!aim(&p, orthants, row)) {
            gb_fail(context, GB_NUMERICAL);
            return;
        }
        const gb_cone_results sums = gb_start_moments(out, row, size);
        double total = 0;
        for (int first = 0; first < rule.n_points; first += GB_BATCH) {
            const int count = GB_MIN(rule.n_points - first, GB_BATCH);
            place_points(&p, rule, first, count, z, weights, last_variances);
            total += gb_kernel->sum(count, weights);
            if (sums.mean)
                add_moments(&p, count, z, weights, sums);
            if (sums.covariance)
                sums.covariance[(size_t)size * size - 1] +=
                    gb_kernel->dot(count, weights, last_variances);
        }
        gb_finish_moments(sums, size, p.most_log_weight, total, p.saddle);
    }
}

static bool propose(const proposal *p, gb_rng *rng, double *z)
{
    double log_weight = 0;
    for (int k = 0; k < p->size; k++) {
        const double limit = lower_limit(p, k, z), t = p->tilt[k] - limit;
        double log_cdf, ratio;
        gb_kernel->log_normal_cdf(1, &t, &log_cdf, &ratio);
        z[k] = gb_truncated_normal(rng, p->tilt[k], 1, limit, INFINITY);
        log_weight += p->tilt[k] * (0.5 * p->tilt[k] - z[k]) + log_cdf;
    }
    return gb_accept(rng, log_weight - p->most_log_weight);
}

void gb_orthant_draws(gb_context *context, gb_orthants orthants, gb_rng *rng, ptrdiff_t n_draws,
                      double *out)
{
    proposal p = new_proposal(context, orthants.size);
    for (ptrdiff_t row = 0; row < orthants.n && gb_proceed(context); row++) {
        if (!aim(&p, orthants, row)) {
            gb_fail(context, GB_NUMERICAL);
            return;
        }
        for (ptrdiff_t accepted = 0, tried = 1; accepted < n_draws; tried++) {
            if (tried % GB_BATCH == 0 && !gb_proceed(context))
                return;
            accepted += propose(&p, rng, out + (row * n_draws + accepted) * orthants.size);
        }
    }
}
