#include "priors.h"

#include <math.h>
#include <string.h>

double gb_discrete_posterior(const gb_discrete *discrete, const double *counts, double *weights,
                             double *total)
{
    const int n = discrete->n_values;
    memcpy(weights, discrete->log_prior, (size_t)n * sizeof *weights);
    for (int k = 0; k < discrete->n_outcomes; k++)
        if (counts[k] > 0)
            gb_kernel->add_rows(1, n, discrete->log_table + (size_t)k * n, 0, 1, counts + k,
                                weights);
    const double top = gb_kernel->exponentiate(n, weights, total);
    return top + log(*total);
}

void gb_count_states(const gb_model *model, const double *included, double *counts)
{
    memset(counts, 0, GB_N_STATES * sizeof *counts);
    for (int b = 1; b < model->first_spline; b++) {
        const int sibling = model->blocks[b].sibling;
        const double curved = sibling ? included[sibling] : 0;
        double *straight = counts + (sibling ? 0 : GB_STRAIGHT);
        straight[0] += (1 - curved) * (1 - included[b]);
        straight[1] += (1 - curved) * included[b];
        counts[2] += curved * (1 - included[b]);
        counts[3] += curved * included[b];
    }
}

double gb_prior_log_odds(const gb_model *model, const double *log_rates, const double *included,
                         int block)
{
    const int sibling = model->blocks[block].sibling;
    if (!sibling)
        return log_rates[GB_STRAIGHT + 1] - log_rates[GB_STRAIGHT];
    const int own = gb_part(model, block) == GB_LINEAR ? 1 : 2, other = 3 - own;
    return included[sibling] * (log_rates[3] - log_rates[other])
           + (1 - included[sibling]) * (log_rates[own] - log_rates[0]);
}

double gb_slab_posterior(int size, const double *r, const double *w, const double *variances,
                         const double *log_prior, double *weights, double *total)
{
    memcpy(weights, log_prior, GB_GRID * sizeof *weights);
    gb_kernel->add_log_evidence(size, r, w, variances, weights);
    const double top = gb_kernel->exponentiate(GB_GRID, weights, total);
    return top + log(*total);
}

double gb_expit(double log_odds)
{
    return log_odds < -30 ? 0 : log_odds > 40 ? 1 : 1 / (1 + exp(-log_odds));
}

int gb_most_values(const gb_adaptive *settings)
{
    const int slabs =
        GB_MAX(settings->slabs[GB_LINEAR].n_values, settings->slabs[GB_SPLINE].n_values);
    return GB_MAX(settings->rates.n_values, slabs);
}

static void marginalise(const gb_discrete *discrete, double *log_probabilities)
{
    for (int k = 0; k < discrete->n_outcomes; k++) {
        double sum = 1e-300;
        for (int v = 0; v < discrete->n_values; v++)
            sum += exp(discrete->log_prior[v]
                       + discrete->log_table[(size_t)k * discrete->n_values + v]);
        log_probabilities[k] = log(sum);
    }
}

void gb_start_adaptive(const gb_adaptive *settings, double *log_rates, double log_slabs[][GB_GRID])
{
    marginalise(&settings->rates, log_rates);
    for (int part = 0; part < GB_N_PARTS; part++)
        marginalise(&settings->slabs[part], log_slabs[part]);
}
