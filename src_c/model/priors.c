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

/* That the term's blocks, all but `skipped`, are in or out as the bits of `state` say. */
static double chance_of(const gb_term *term, const double *included, int state, int skipped)
{
    double chance = 1;
    for (int k = 0; k < term->n_blocks; k++)
        if (term->blocks[k] != skipped)
            chance *= state >> k & 1 ? included[term->blocks[k]] : 1 - included[term->blocks[k]];
    return chance;
}

void gb_count_states(const gb_model *model, const double *included, double *counts)
{
    for (const gb_term *term = model->terms; term < model->terms + model->n_terms; term++)
        for (int state = 0; state < 1 << term->n_blocks; state++)
            counts[term->first_state + state] += chance_of(term, included, state, 0);
}

double gb_prior_log_odds(const gb_model *model, const double *log_probabilities,
                         const double *included, int block)
{
    if (model->blocks[block].always_in)
        return INFINITY;
    const gb_term *term = &model->terms[model->blocks[block].term];
    const double *log_states = log_probabilities + term->first_state;
    int bit = 1;
    for (int k = 0; term->blocks[k] != block; k++)
        bit *= 2;
    double sum = 0;
    for (int state = 0; state < 1 << term->n_blocks; state++)
        if (!(state & bit))
            sum += chance_of(term, included, state, block)
                   * (log_states[state | bit] - log_states[state]);
    return sum;
}

/* log sum over v of prior(v) BF(v), with log BF(v) = sum of (r^2 v / (1 + v w) - log(1 + v w)) / 2.
 */
double gb_slab_posterior(int size, const double *r, const double *w, const double *variances,
                         const double *log_prior, double *weights, double *total)
{
    memcpy(weights, log_prior, GB_GRID * sizeof *weights);
    gb_kernel->add_log_evidence(size, r, w, variances, weights);
    const double top = gb_kernel->exponentiate(GB_GRID, weights, total);
    return top + log(*total);
}

/* exp(-30) is 1e-13, and 1 + exp(-40) rounds to 1. */
double gb_expit(double log_odds)
{
    return log_odds < -30 ? 0 : log_odds > 40 ? 1 : 1 / (1 + exp(-log_odds));
}

int gb_most_values(const gb_adaptive *settings)
{
    int most = 0;
    for (int h = 0; h < settings->n_hyperparameters; h++)
        most = GB_MAX(most, settings->hyperparameters[h].n_values);
    return most;
}

void gb_start_adaptive(const gb_adaptive *settings, double *log_probabilities)
{
    for (int h = 0; h < settings->n_hyperparameters; h++) {
        const gb_discrete *discrete = &settings->hyperparameters[h];
        for (int k = 0; k < discrete->n_outcomes; k++) {
            const double *log_row = discrete->log_table + (size_t)k * discrete->n_values;
            double sum = 1e-300; /* which keeps the logarithm finite */
            for (int v = 0; v < discrete->n_values; v++)
                sum += exp(discrete->log_prior[v] + log_row[v]);
            *log_probabilities++ = log(sum);
        }
    }
}
