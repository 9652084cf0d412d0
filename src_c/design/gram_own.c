/* An encoding's cross-products with itself, which need only the sums of its powers by cell. */
#include <string.h>

#include "gram.h"
#include "panels.h"

/* The scratch of one task, with two arrays as long as the longest table. */
struct gb_own_sums {
    double *high_moments; /* the weights times the powers 4 to 7, where a pass gives 0 to 3 */
    double *weighted;     /* the same for the powers 0 to 3, times one centred column */
    bool cancelled;
};

typedef struct {
    const gb_products *products;
    const double *weights;
    double *gram;
} own_job;

static struct gb_own_sums *new_own_sums(const gb_products *products)
{
    gb_context *context = products->context;
    const int longest = gb_longest_table(products->rows);
    struct gb_own_sums *sums = GB_NEW(context, struct gb_own_sums, gb_n_tasks(products));
    for (int task = 0; task < gb_n_tasks(products) && !context->status; task++)
        sums[task] = (struct gb_own_sums){.high_moments = GB_NEW(context, double, longest),
                                          .weighted = GB_NEW(context, double, longest)};
    return context->status ? NULL : sums;
}

/* Sum the weights times a centred column, or times t^4 for the column 0, by cell and power. */
static void sum_by_rows(const own_job *job, const gb_encoding *encoding, int index, double *out)
{
    const ptrdiff_t n_rows = job->products->rows->n_rows;
    double values[GB_BATCH];
    memset(out, 0, (size_t)encoding->length * sizeof *out);
    for (ptrdiff_t start = 0; start < n_rows; start += GB_BATCH) {
        const int n = (int)GB_MIN(GB_BATCH, n_rows - start);
        const double *t = encoding->t + start;
        if (index)
            gb_evaluate_column(job->products, index, start, n, values);
        else
            for (int i = 0; i < n; i++)
                values[i] = (t[i] * t[i]) * (t[i] * t[i]);
        if (job->weights)
            for (int i = 0; i < n; i++)
                values[i] *= job->weights[start + i];
        gb_kernel->sum_powers(n, encoding->cells + start, t, values, out);
    }
}

/* Sets `weighted`, and returns the weighted squares of the column's separate terms. */
static double sum_by_moments(const gb_products *products, int index, struct gb_own_sums *sums)
{
    const gb_column *column = &products->rows->columns[index];
    const gb_encoding *encoding = &products->rows->encodings[column->encoding];
    const double *low = products->sums + products->offsets[column->encoding];
    const double centre = products->centres[index];
    double terms = 0;
    for (int cell = 0; cell < encoding->length && !encoding->t; cell++)
        sums->weighted[cell] = (column->table[cell] - centre) * low[cell];
    for (int cell = 0; cell < encoding->length && encoding->t; cell += 4) {
        const double *c = column->table + cell;
        double m[8];
        memcpy(m, low + cell, sizeof m / 2);
        memcpy(m + 4, sums->high_moments + cell, sizeof m / 2);
        for (int p = 0; p < 4; p++) {
            sums->weighted[cell + p] =
                (c[0] - centre) * m[p] + c[1] * m[p + 1] + c[2] * m[p + 2] + c[3] * m[p + 3];
            terms += c[p] * c[p] * m[2 * p];
        }
    }
    return terms;
}

/* Of sums by cell and power, whose rows add up to `total`, with a centred column. */
static double times_column(const gb_products *products, int index, const double *sums, double total)
{
    const gb_column *column = &products->rows->columns[index];
    return gb_kernel->dot(products->rows->encodings[column->encoding].length, sums, column->table)
           - products->centres[index] * total;
}

static void add_span(void *data, int task, int position)
{
    /* A cubic's terms can all but cancel at its rows, as in a cell that an outlier has stretched.
       Moments then lose twice as many digits as values would. */
    const double most_loss = 1e6;
    const own_job *job = data;
    const gb_products *products = job->products;
    const gb_span *span = &products->panels->spans[position];
    const gb_encoding *encoding = gb_encoding_of(products, span);
    const int *columns = products->panels->order;
    struct gb_own_sums *sums = &products->own_sums[task];
    if (encoding->surface.width)
        return;
    if (encoding->t)
        sum_by_rows(job, encoding, 0, sums->high_moments);
    for (int a = span->first; a < span->stop; a++) {
        const double terms = sum_by_moments(products, columns[a], sums);
        const double total = products->column_sums[columns[a]];
        if (terms > 0
            && terms > most_loss * times_column(products, columns[a], sums->weighted, total)) {
            sums->cancelled = true;
            sum_by_rows(job, encoding, columns[a], sums->weighted);
        }
        for (int b = a; b < span->stop; b++)
            gb_add_entry(products, a, b, times_column(products, columns[b], sums->weighted, total),
                         job->gram);
    }
}

bool gb_add_own_products(gb_products *products, const double *weights, double *gram)
{
    const int n_columns = products->rows->n_columns;
    if (!products->own_sums) {
        products->column_sums = GB_NEW(products->context, double, n_columns);
        if (!(products->own_sums = new_own_sums(products)))
            return false;
    }
    gb_run_pass(products, &(gb_pass){.base = weights,
                                     .n_in = !weights,
                                     .coefficients = &(double){1},
                                     .n_out = n_columns,
                                     .cross = products->column_sums});
    for (int k = 0; k < n_columns; k++)
        gram[k] += products->column_sums[k];
    gb_share_out(products, products->rows->n_encodings, add_span,
                 &(own_job){products, weights, gram});
    bool sound = true;
    for (int task = 0; task < gb_n_tasks(products); task++) {
        sound &= !products->own_sums[task].cancelled;
        products->own_sums[task].cancelled = false;
    }
    return sound;
}
