#include "group_rows.h"

#include <math.h>
#include <string.h>

#include "../design/panels.h"
#include "groups.h"

gb_conditional gb_new_conditional(const gb_ascent *ascent)
{
    const gb_model *model = ascent->model;
    return (gb_conditional){
        .variances = GB_NEW(ascent->context, double, model->n_groups),
        .covariances = GB_NEW(ascent->context, double, model->groupings.n_crossings),
        .loadings = GB_NEW(ascent->context, double, (size_t)model->n_columns * model->n_groups),
        .covariances_by_column =
            GB_NEW(ascent->context, double, (size_t)GB_PANEL * model->n_groups),
        .by_group = GB_NEW(ascent->context, double, (size_t)2 * GB_PANEL * model->n_groups),
    };
}

static int n_pairs(const gb_groupings *groupings) { return groupings->n * (groupings->n - 1) / 2; }

void gb_weigh_crossings(gb_ascent *ascent, const double *weights)
{
    const gb_groupings *groupings = &ascent->model->groupings;
    const ptrdiff_t n_rows = ascent->model->n_rows;
    double *sizes = ascent->quadratic.statistics.crossings;
    memset(sizes, 0, (size_t)groupings->n_crossings * sizeof *sizes);
    for (int pair = 0; pair < n_pairs(groupings); pair++)
        for (ptrdiff_t i = 0; i < n_rows; i++)
            sizes[groupings->row_crossings[pair * n_rows + i]] += weights[i];
}

typedef struct {
    const gb_products *products;
    int panel;
    const double *by_group; /* for each group: a panel's row of Cov(theta) L, and one of L */
    double *variances;
} panel_job;

static void add_panel(void *data, int task, int segment)
{
    const panel_job *job = data;
    const gb_products *products = job->products;
    const gb_rows *rows = products->rows;
    const ptrdiff_t stop = gb_segment_start(rows->n_rows, segment + 1, products->n_segments);
    double totals[GB_PANEL] = {0};
    gb_load_panel(products, task, job->panel);
    for (ptrdiff_t start = gb_segment_start(rows->n_rows, segment, products->n_segments);
         start < stop; start += GB_BATCH) {
        const int n = (int)GB_MIN(GB_BATCH, stop - start);
        gb_kernel->add_group_terms(
            n, rows->n_groupings, rows->groups + start, rows->n_rows, job->by_group,
            gb_fill_panel(products, task, start, n, NULL, totals), job->variances + start);
    }
}

/* Fill in `by_group` for a panel, and return its share of tr(L'Cov(theta) L / tau). */
static double load_panel(gb_ascent *ascent, const gb_conditional *conditional, int width,
                         const int *columns)
{
    const size_t n_groups = (size_t)ascent->model->n_groups;
    double trace = 0;
    for (int k = 0; k < width; k++) {
        const gb_covariance *run = ascent->factors->covariances;
        while (columns[k] < run->start || columns[k] >= run->start + run->size)
            run++;
        double *covariances = conditional->covariances_by_column + k * n_groups;
        memset(covariances, 0, n_groups * sizeof(double));
        gb_kernel->add_rows(
            run->size, (int)n_groups, conditional->loadings + run->start * n_groups, n_groups, 1,
            run->matrix + (size_t)(columns[k] - run->start) * run->size, covariances);
        trace += gb_over_ratios(ascent, conditional->loadings + columns[k] * n_groups, covariances);
    }
    for (size_t g = 0; g < n_groups; g++)
        for (int k = 0; k < GB_PANEL; k++) {
            double *own = conditional->by_group + g * 2 * GB_PANEL + k;
            own[0] = k < width ? conditional->covariances_by_column[k * n_groups + g] : 0;
            own[GB_PANEL] = k < width ? conditional->loadings[columns[k] * n_groups + g] : 0;
        }
    return trace;
}

/* Given theta the effects have the covariance M^-1, and a mean that moves by -L'theta, where L
   holds the loadings. So a row c with the indicators a has Var(eta) = a'M^-1 a + Var((c - L
   a)'theta). Their expected log prior and entropy bring (n_groups - tr((M^-1 + L'Cov(theta) L) /
   tau)) / 2. */
double gb_add_group_variances(gb_ascent *ascent, gb_products *products,
                              const gb_conditional *conditional, double *variances)
{
    const gb_model *model = ascent->model;
    const struct gb_panels *panels = gb_panels_of(products);
    panel_job job = {
        .products = products, .by_group = conditional->by_group, .variances = variances};
    gb_describe_conditional(ascent, conditional->variances, conditional->covariances,
                            conditional->loadings);
    double sum = model->n_groups - gb_over_ratios(ascent, conditional->variances, NULL);

    for (; gb_proceed(ascent->context) && job.panel < panels->n_panels; job.panel++) {
        sum -= load_panel(ascent, conditional, gb_panel_width(panels, job.panel),
                          panels->order + panels->starts[job.panel]);
        gb_share_out(products, products->n_segments, add_panel, &job);
    }
    for (ptrdiff_t i = 0; i < model->n_rows; i++) {
        double own = 0;
        for (int k = 0; k < model->groupings.n; k++)
            own += conditional->variances[gb_groups_of(model->rows, k)[i]];
        for (int pair = 0; pair < n_pairs(&model->groupings); pair++)
            own += 2
                   * conditional
                         ->covariances[model->groupings.row_crossings[pair * model->n_rows + i]];
        variances[i] = fmax(own, 0) + fmax(variances[i], 0);
    }
    return sum / 2;
}
