/* A row meets one indicator of a factor, so their cross-products cost it nothing in the levels. */
#include <string.h>

#include "gram.h"

static gb_rest *open_rest(gb_products *products)
{
    gb_context *context = products->context;
    const gb_rows *rows = products->rows;
    gb_rest *self = GB_NEW(context, gb_rest, 1);
    gb_encoding *encodings = GB_NEW(context, gb_encoding, rows->n_encodings);
    gb_column *columns = GB_NEW(context, gb_column, rows->n_columns);
    int *numbers = GB_NEW(context, int, rows->n_encodings);
    int *places = GB_NEW(context, int, rows->n_columns);
    if (context->status)
        return NULL;
    gb_rows *own = &self->rows;
    *own = (gb_rows){.n_rows = rows->n_rows, .encodings = encodings, .columns = columns};
    for (int j = 0; j < rows->n_encodings; j++)
        if (!rows->encodings[j].first_indicator)
            encodings[numbers[j] = own->n_encodings++] = rows->encodings[j];
    for (int k = 0; k < rows->n_columns; k++)
        if (gb_own_cell(rows, k) < 0) {
            columns[own->n_columns] =
                (gb_column){numbers[rows->columns[k].encoding], rows->columns[k].table};
            places[own->n_columns++] = k;
        }
    self->places = places;
    self->gram = GB_NEW(context, double, (size_t)own->n_columns * own->n_columns);
    self->sums = GB_NEW(context, double, gb_longest_table(rows));
    gb_products_open(&self->products, context, own);
    return context->status ? NULL : self;
}

static double height(const gb_rows *rows, const gb_encoding *factor, int level)
{
    return rows->columns[factor->first_indicator + level].table[level];
}

static void add_with_column(gb_products *products, const gb_encoding *factor, size_t column,
                            const double *weights, double *gram)
{
    const gb_rows *rows = products->rows;
    double *sums = products->rest->sums, values[GB_BATCH];
    memset(sums, 0, (size_t)factor->length * sizeof *sums);
    for (ptrdiff_t start = 0; start < rows->n_rows; start += GB_BATCH) {
        const int n = (int)GB_MIN(GB_BATCH, rows->n_rows - start);
        gb_evaluate_column(products, (int)column, start, n, values);
        for (int i = 0; i < n; i++)
            sums[factor->cells[start + i]] += values[i] * (weights ? weights[start + i] : 1);
    }
    for (int level = 0; level < factor->length; level++) {
        const size_t own = (size_t)factor->first_indicator + level;
        gram[own * rows->n_columns + column] += height(rows, factor, level) * sums[level];
        gram[column * rows->n_columns + own] = gram[own * rows->n_columns + column];
    }
}

static void add_with_factor(const gb_rows *rows, const gb_encoding *a, const gb_encoding *b,
                            const double *weights, double *gram)
{
    gram += (size_t)a->first_indicator * rows->n_columns + b->first_indicator;
    for (ptrdiff_t i = 0; i < rows->n_rows; i++)
        gram[(size_t)a->cells[i] * rows->n_columns + b->cells[i]] += height(rows, a, a->cells[i])
                                                                     * height(rows, b, b->cells[i])
                                                                     * (weights ? weights[i] : 1);
}

gb_rest *gb_rest_of(gb_products *products)
{
    gb_rest *self = products->rest ? products->rest : (products->rest = open_rest(products));
    for (int k = 0; self && k < self->rows.n_columns; k++)
        self->products.centres[k] = products->centres[self->places[k]];
    return self;
}

void gb_add_gram_with_indicators(gb_products *products, const double *weights, double *gram)
{
    const gb_rows *rows = products->rows;
    const gb_encoding *first = rows->encodings, *stop = first + rows->n_encodings;
    const gb_rest *self = products->rest;
    const size_t n = (size_t)self->rows.n_columns;
    for (size_t j = 0; j < n; j++)
        for (size_t k = 0; k < n; k++)
            gram[(size_t)self->places[j] * rows->n_columns + self->places[k]] +=
                self->gram[j * n + k];

    for (const gb_encoding *factor = first; factor < stop; factor++) {
        if (!factor->first_indicator)
            continue;
        for (size_t k = 0; k < n && gb_proceed(products->context); k++)
            add_with_column(products, factor, (size_t)self->places[k], weights, gram);
        for (const gb_encoding *other = first; other < stop; other++)
            if (other->first_indicator)
                add_with_factor(rows, factor, other, weights, gram);
    }
}
