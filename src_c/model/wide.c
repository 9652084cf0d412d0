#include "wide.h"

#include <string.h>

static const gb_encoding *encoding_of(const gb_rows *rows, int column)
{
    return &rows->encodings[rows->columns[column].encoding];
}

/* A product with plain values takes a quarter of the time of one with cubics, and less memory than
   their rows already do. */
static bool is_line(const gb_rows *rows, const gb_block *block)
{
    return block->start > 0 && block->size == 1 && encoding_of(rows, block->start)->t;
}

gb_fitted *gb_new_fitted(gb_context *context, const gb_model *model)
{
    const gb_rows *rows = model->wide.rows;
    const gb_block *const end = model->blocks + model->n_blocks;
    const size_t stride = (size_t)(rows->n_rows + 7) / 8 * 8; /* each line starts a cache line */
    int n_lines = 0;
    for (const gb_block *block = model->blocks; block < end; block++)
        n_lines += is_line(rows, block);
    gb_fitted *fitted = GB_NEW(context, gb_fitted, 1);
    double *line = GB_NEW(context, double, stride *n_lines);
    if (context->status)
        return NULL;
    *fitted = (gb_fitted){
        .weights = model->wide.weights,
        .values = GB_NEW(context, double, rows->n_rows),
        .lines = GB_NEW(context, const double *, rows->n_columns),
        .table = GB_NEW(context, double, gb_longest_table(rows)),
        .change = GB_NEW(context, double, rows->n_rows),
        .tiles = gb_new_submatrix_tiles(context),
    };
    gb_products_open(&fitted->products, context, rows);
    if (context->status)
        return NULL;
    fitted->products.centres = model->wide.centres;
    for (const gb_block *block = model->blocks; block < end; block++)
        if (is_line(rows, block)) {
            gb_add_table(encoding_of(rows, block->start), rows->columns[block->start].table, 0,
                         (int)rows->n_rows, line);
            fitted->lines[block->start] = line;
            line += stride;
        }
    return fitted;
}

/* out += C[:, run] step, for the columns before they are centred. */
static void add_columns(gb_fitted *fitted, gb_selection run, const double *step, double *out)
{
    const gb_rows *rows = fitted->products.rows;
    const int n = (int)rows->n_rows, first = run.columns[0];
    if (fitted->lines[first]) {
        gb_kernel->add_rows(1, n, fitted->lines[first], 0, 1, step, out);
        return;
    }
    const gb_encoding *encoding = encoding_of(rows, first);
    memset(fitted->table, 0, (size_t)encoding->length * sizeof(double));
    gb_kernel->add_rows(run.n, encoding->length, rows->columns[first].table,
                        (size_t)encoding->length, 1, step, fitted->table);
    gb_add_table(encoding, fitted->table, 0, n, out);
}

void gb_move_fitted(gb_fitted *fitted, gb_selection run, const double *step)
{
    const int n = (int)fitted->products.rows->n_rows, first = run.columns[0];
    const double constant =
        first == 0 ? step[0] : -gb_kernel->dot(run.n, step, fitted->products.centres + first);
    const double *restrict weights = fitted->weights;
    if (!weights && first > 0 && constant == 0) {
        add_columns(fitted, run, step, fitted->values);
        return;
    }
    memset(fitted->change, 0, (size_t)n * sizeof(double));
    if (first > 0)
        add_columns(fitted, run, step, fitted->change);
    double *restrict values = fitted->values;
    const double *restrict change = fitted->change;
    for (int i = 0; i < n; i++)
        values[i] += (weights ? weights[i] : 1) * (change[i] + constant);
}

void gb_cross_fitted(gb_fitted *fitted, gb_selection run, double *out)
{
    const gb_rows *rows = fitted->products.rows;
    const int n = (int)rows->n_rows, first = run.columns[0];
    const gb_encoding *encoding = first > 0 ? encoding_of(rows, first) : NULL;
    if (!encoding || !encoding->t) {
        gb_run_pass(&fitted->products, &(gb_pass){.base = fitted->values,
                                                  .n_out = run.n,
                                                  .columns_out = run.columns,
                                                  .cross = out});
        return;
    }
    /* Cubics are nearly all the work, and a pass would first copy the values. */
    if (fitted->lines[first]) {
        out[0] = gb_kernel->dot(n, fitted->lines[first], fitted->values);
    } else {
        memset(fitted->table, 0, (size_t)encoding->length * sizeof(double));
        gb_kernel->sum_powers(n, encoding->cells, encoding->t, fitted->values, fitted->table);
        memset(out, 0, (size_t)run.n * sizeof *out);
        gb_kernel->add_dots(run.n, encoding->length, rows->columns[first].table,
                            (size_t)encoding->length, 1, fitted->table, out);
    }
    if (fitted->weights) { /* only then are the columns centred */
        const double total = gb_kernel->sum(n, fitted->values);
        for (int k = 0; k < run.n; k++)
            out[k] -= fitted->products.centres[first + k] * total;
    }
}

double gb_fitted_squares(const gb_fitted *fitted)
{
    const int n = (int)fitted->products.rows->n_rows;
    if (!fitted->weights)
        return gb_kernel->dot(n, fitted->values, fitted->values);
    double sum = 0;
    for (int i = 0; i < n; i++)
        if (fitted->weights[i] > 0)
            sum += fitted->values[i] / fitted->weights[i] * fitted->values[i];
    return sum;
}

void gb_find_entries(gb_fitted *fitted, gb_selection left, gb_selection right, double *out)
{
    gb_memo *memo = gb_is_same(left, right) ? fitted->memo : NULL;
    if (memo && gb_recall(memo, left, out))
        return;
    gb_find_submatrix(&fitted->products, fitted->weights, left, right, fitted->tiles, out);
    if (memo)
        gb_remember(memo, left, out);
}
