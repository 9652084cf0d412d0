#include "bonds.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "../kernels/kernels.h"

static ptrdiff_t first_bond(const gb_groupings *groupings)
{
    return groupings->n_crossings - groupings->n_bonds;
}

void gb_bonds_open(gb_bonds *bonds, gb_context *context, const gb_model *model)
{
    const gb_groupings *groupings = &model->groupings;
    *bonds = (gb_bonds){.groupings = groupings};
    if (!groupings->n_bonds)
        return;
    bonds->lows = GB_NEW(context, int, model->n_groups);
    bonds->origins = GB_NEW(context, ptrdiff_t, model->n_groups);
    bonds->work = GB_NEW(context, double, model->n_groups);
    if (context->status)
        return;
    for (int i = 0; i < model->n_groups; i++)
        bonds->lows[i] = i;
    for (ptrdiff_t e = first_bond(groupings); e < groupings->n_crossings; e++) {
        const int a = groupings->places[groupings->firsts[e]],
                  b = groupings->places[groupings->seconds[e]];
        bonds->lows[GB_MAX(a, b)] = GB_MIN(bonds->lows[GB_MAX(a, b)], GB_MIN(a, b));
    }
    ptrdiff_t size = 0;
    for (int i = 0; i < model->n_groups; i++) {
        bonds->origins[i] = size - bonds->lows[i];
        size += i - bonds->lows[i] + 1;
    }
    bonds->factor = GB_NEW(context, double, size);
}

static double *row_of(const gb_bonds *bonds, int i) { return bonds->factor + bonds->origins[i]; }

static double dot_between(int low, int stop, const double *x, const double *y)
{
    if (stop - low < 2) /* as for nearly every day */
        return low < stop ? x[low] * y[low] : 0;
    return gb_kernel->dot(stop - low, x + low, y + low);
}

bool gb_factorise_bonds(gb_bonds *bonds, const gb_statistics *statistics, int first, int stop,
                        double precision, double variance)
{
    const gb_groupings *groupings = bonds->groupings;
    const int32_t *places = groupings->places;
    double *start = row_of(bonds, first) + first;
    const ptrdiff_t size = row_of(bonds, stop - 1) + stop - start;
    if (size == stop - first)
        return false;
    bonds->first = first;
    bonds->stop = stop;
    memset(start, 0, (size_t)size * sizeof *start);
    for (int g = first; g < stop; g++)
        row_of(bonds, places[g])[places[g]] = precision * statistics->group_sums[g] + 1 / variance;
    for (ptrdiff_t e = first_bond(groupings); e < groupings->n_crossings; e++) {
        const int a = places[groupings->firsts[e]], b = places[groupings->seconds[e]];
        const double weight = precision * statistics->crossings[e];
        if (first <= a && a < stop) {
            row_of(bonds, GB_MAX(a, b))[GB_MIN(a, b)] = weight;
            row_of(bonds, a)[a] -= weight;
            row_of(bonds, b)[b] -= weight;
        }
    }
    for (int i = first; i < stop; i++) {
        double *row = row_of(bonds, i);
        const int low = bonds->lows[i];
        for (int k = low; k < i; k++) {
            const double *above = row_of(bonds, k);
            row[k] = (row[k] - dot_between(GB_MAX(low, bonds->lows[k]), k, row, above)) / above[k];
        }
        row[i] = sqrt(fmax(row[i] - dot_between(low, i, row, row), DBL_EPSILON * row[i]));
    }
    return true;
}

void gb_solve_bonds(const gb_bonds *bonds, double scale, gb_rng *rng, double *x)
{
    const int32_t *places = bonds->groupings->places;
    double *work = bonds->work;
    for (int g = bonds->first; g < bonds->stop; g++)
        work[places[g]] = scale * x[g];
    for (int i = bonds->first; i < bonds->stop; i++) {
        const double *row = row_of(bonds, i);
        work[i] = (work[i] - dot_between(bonds->lows[i], i, row, work)) / row[i];
    }
    for (int i = bonds->first; rng && i < bonds->stop; i++)
        work[i] += gb_normal(rng);
    for (int i = bonds->stop - 1; i >= bonds->first; i--) {
        const double *row = row_of(bonds, i), value = work[i] /= row[i];
        for (int k = bonds->lows[i]; k < i; k++)
            work[k] -= value * row[k];
    }
    for (int g = bonds->first; g < bonds->stop; g++)
        x[g] = work[places[g]];
}

double gb_bond_product(const gb_groupings *groupings, const gb_statistics *statistics,
                       const double *u, const double *v)
{
    double sum = 0;
    for (ptrdiff_t e = first_bond(groupings); e < groupings->n_crossings; e++) {
        const int a = groupings->firsts[e], b = groupings->seconds[e];
        sum -= statistics->crossings[e] * (u[a] - u[b]) * (v[a] - v[b]);
    }
    return sum;
}
