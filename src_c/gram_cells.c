/* Cross-products of the design, summed by cell.

   A panel meets the encodings that come after its own. For each, the panel's rows are summed by
   cell and power, and only then multiplied by the encoding's tables, so its width costs a row
   nothing. An encoding's products with itself need only the sums of its powers. Each task owns its
   entries of the matrix, so results do not depend on the number of threads. */
#include <string.h>

#include "gram.h"
#include "panels.h"
#include "pool.h"

/* A run of tiles is sorted at once, and some sums are kept until its end. */
enum { MOST_TILES = 32, MOST_SORTED = 1 << 19, MOST_KEPT_ENTRIES = 2048 };

struct gb_cell_sums {
    int n_tiles, tile_rows;
    uint16_t *rows, *starts; /* for each tile and encoding, its rows by cell; see sum_panel */
    double *t;               /* in the order of those rows */
    size_t *places;          /* of each span's sums: 0 for those that are used up tile by tile */
    size_t size;
    double *sums; /* for each task */
};

typedef struct {
    const gb_products *products;
    const double *weights;
    double *gram;
    ptrdiff_t start, stop; /* of the run */
    int first;             /* of the batch's panels or spans */
} cell_job;

static const gb_encoding *encoding_of(const gb_products *products, const gb_span *span)
{
    return &products->rows->encodings[span->encoding];
}

static size_t n_starts(const gb_products *products)
{
    return products->offsets[products->rows->n_encodings] + (size_t)products->rows->n_encodings;
}

static struct gb_cell_sums *new_cell_sums(const gb_products *products)
{
    gb_context *context = products->context;
    const gb_rows *rows = products->rows;
    const int tile_rows = (int)GB_MIN(rows->n_rows, GB_PANEL_ROWS);
    const size_t n_sorted = (size_t)tile_rows * rows->n_encodings;
    struct gb_cell_sums *self = GB_NEW(context, struct gb_cell_sums, 1);
    size_t *places = GB_NEW(context, size_t, rows->n_encodings), longest = 0;
    if (context->status)
        return NULL;
    const ptrdiff_t affordable =
        (ptrdiff_t)GB_MIN(1 + MOST_SORTED / (n_sorted + n_starts(products)), MOST_TILES);
    const int n_tiles = (int)GB_MIN(affordable, (rows->n_rows + tile_rows - 1) / tile_rows);
    for (int j = 0; j < rows->n_encodings; j++)
        longest = GB_MAX(longest, (size_t)rows->encodings[j].length);
    size_t size = longest;
    for (int j = rows->n_encodings - 1; j >= 0 && n_tiles > 1; j--) {
        const gb_span *span = &products->panels->spans[j];
        if (size - longest < MOST_KEPT_ENTRIES || span->stop - span->first > GB_PANEL) {
            places[j] = size * GB_PANEL;
            size += (size_t)encoding_of(products, span)->length;
        }
    }
    *self = (struct gb_cell_sums){
        .n_tiles = n_tiles,
        .tile_rows = tile_rows,
        .rows = GB_NEW(context, uint16_t, n_tiles *n_sorted),
        .starts = GB_NEW(context, uint16_t, n_tiles *n_starts(products)),
        .t = GB_NEW(context, double, n_tiles *n_sorted),
        .places = places,
        .size = size * GB_PANEL,
        .sums = GB_NEW(context, double, size * GB_PANEL * gb_n_tasks(products)),
    };
    return context->status ? NULL : self;
}

static gb_sorted sorted_tile(const gb_products *products, ptrdiff_t tile, int j)
{
    const struct gb_cell_sums *self = products->cell_sums;
    const gb_encoding *encoding = &products->rows->encodings[j];
    const ptrdiff_t first = (tile * products->rows->n_encodings + j) * self->tile_rows;
    return (gb_sorted){.length = encoding->length,
                       .starts =
                           self->starts + tile * n_starts(products) + products->offsets[j] + j,
                       .rows = self->rows + first,
                       .t = encoding->t ? self->t + first : NULL};
}

static void sort_by_cell(const gb_encoding *encoding, ptrdiff_t start, int n, gb_sorted out)
{
    const uint16_t *restrict cells = encoding->cells + start;
    uint16_t *restrict starts = out.starts, *restrict rows = out.rows;
    memset(starts, 0, (size_t)(out.length + 1) * sizeof *starts);
    for (int i = 0; i < n; i++)
        starts[cells[i]]++;
    for (int cell = 0; cell < out.length; cell++)
        starts[cell + 1] += starts[cell];
    for (int i = n - 1; i >= 0; i--)
        rows[--starts[cells[i]]] = (uint16_t)i;
    for (int i = 0; out.t && i < n; i++)
        out.t[i] = encoding->t[start + rows[i]];
}

static void add_entry(const cell_job *job, int first_place, int second_place, double value)
{
    const int *order = job->products->panels->order, a = order[first_place],
              b = order[second_place];
    job->gram[(size_t)GB_MIN(a, b) * job->products->rows->n_columns + GB_MAX(a, b)] += value;
}

/* Both set `out` to a centred column's weighted sums by cell and power. `moments` has eight numbers
   a cell: the sums of the weights times each power. */
static void weigh_by_moments(const gb_products *products, int index, const double *moments,
                             double *out)
{
    const gb_column *column = &products->rows->columns[index];
    const gb_encoding *encoding = &products->rows->encodings[column->encoding];
    const int order = encoding->t ? 4 : 1;
    for (int cell = 0; cell < encoding->length; cell += order, moments += GB_MOMENTS) {
        const double *c = column->table + cell, *m = moments;
        for (int p = 0; p < order; p++)
            out[cell + p] = (c[0] - products->centres[index]) * m[p]
                            + (order > 1 ? c[1] * m[p + 1] + c[2] * m[p + 2] + c[3] * m[p + 3] : 0);
    }
}

static void weigh_by_rows(const cell_job *job, const gb_encoding *encoding, int index, double *out)
{
    double values[GB_BATCH];
    memset(out, 0, (size_t)encoding->length * sizeof *out);
    for (ptrdiff_t start = job->start; start < job->stop; start += GB_BATCH) {
        const int n = (int)GB_MIN(GB_BATCH, job->stop - start);
        gb_evaluate_column(job->products, index, start, n, values);
        for (int i = 0; job->weights && i < n; i++)
            values[i] *= job->weights[start + i];
        gb_kernel->sum_powers(n, encoding->cells + start, encoding->t + start, values, out);
    }
}

static double times_column(const gb_products *products, const gb_encoding *encoding, int index,
                           const double *weighted)
{
    double total = 0;
    for (int cell = 0; cell < encoding->length; cell += encoding->t ? 4 : 1)
        total += weighted[cell];
    return gb_kernel->dot(encoding->length, weighted, products->rows->columns[index].table)
           - products->centres[index] * total;
}

/* A cubic's terms can all but cancel at its rows, as in a cell that an outlier has stretched.
   Moments then lose twice as many digits as values would. */
static bool cancels(const gb_products *products, const gb_encoding *encoding, int index,
                    const double *moments, const double *weighted)
{
    const double most_loss = 1e6, *table = products->rows->columns[index].table;
    double terms = 0;
    for (int k = 0; k < encoding->length; k++)
        terms += table[k] * table[k] * moments[2 * k];
    return terms > most_loss * times_column(products, encoding, index, weighted);
}

static void add_own_products(const cell_job *job, const gb_span *span, const double *moments,
                             double *weighted)
{
    const gb_products *products = job->products;
    const gb_encoding *encoding = encoding_of(products, span);
    const int *columns = products->panels->order;
    for (int a = span->first; a < span->stop; a++) {
        weigh_by_moments(products, columns[a], moments, weighted);
        if (encoding->t && cancels(products, encoding, columns[a], moments, weighted))
            weigh_by_rows(job, encoding, columns[a], weighted);
        for (int b = a; b < span->stop; b++)
            add_entry(job, a, b, times_column(products, encoding, columns[b], weighted));
    }
}

static void sort_encoding(void *data, int task)
{
    const cell_job *job = data;
    const gb_products *products = job->products;
    const gb_span *span = &products->panels->spans[job->first + task];
    const gb_encoding *encoding = encoding_of(products, span);
    if (encoding->surface.width)
        return;
    double *moments = products->cell_sums->sums + task * products->cell_sums->size;
    const size_t n_moments = (size_t)encoding->length / (encoding->t ? 4 : 1) * GB_MOMENTS;
    memset(moments, 0, n_moments * sizeof *moments);
    for (ptrdiff_t tile = 0, start = job->start; start < job->stop;
         tile++, start += GB_PANEL_ROWS) {
        const int n = (int)GB_MIN(GB_PANEL_ROWS, job->stop - start);
        const gb_sorted sorted = sorted_tile(products, tile, span->encoding);
        sort_by_cell(encoding, start, n, sorted);
        gb_kernel->sum_moments(sorted, job->weights ? job->weights + start : NULL, moments);
    }
    add_own_products(job, span, moments, moments + n_moments);
}

/* Multiply a panel's sums by an encoding's tables. `totals` are its sums over the same rows. */
static void add_products(const cell_job *job, int panel, const gb_span *span, const double *sums,
                         const double *totals)
{
    const gb_products *products = job->products;
    const gb_encoding *encoding = encoding_of(products, span);
    const int first = products->panels->starts[panel], stop = products->panels->starts[panel + 1];
    for (int place = GB_MAX(span->first, first); place < span->stop; place++) {
        const int index = products->panels->order[place];
        const int last = GB_MIN(stop, encoding->surface.width ? place + 1 : span->first);
        double entries[GB_PANEL];
        gb_kernel->weigh_panel(encoding->length, products->rows->columns[index].table, sums,
                               entries);
        for (int k = 0; first + k < last; k++)
            add_entry(job, first + k, place, entries[k] - products->centres[index] * totals[k]);
    }
}

static bool meets(const gb_products *products, int panel, const gb_span *span)
{
    return products->panels->starts[panel]
           < (encoding_of(products, span)->surface.width ? span->stop : span->first);
}

static void add_panel(void *data, int task)
{
    const cell_job *job = data;
    const gb_products *products = job->products;
    const struct gb_cell_sums *self = products->cell_sums;
    const gb_span *spans = products->panels->spans;
    const int panel = job->first + task, last = products->rows->n_encodings - 1;
    double run_totals[GB_PANEL] = {0};
    if (!meets(products, panel, spans + last))
        return;
    gb_load_panel(products, task, panel);
    for (ptrdiff_t tile = 0, start = job->start; start < job->stop;
         tile++, start += GB_PANEL_ROWS) {
        const int n = (int)GB_MIN(GB_PANEL_ROWS, job->stop - start);
        double totals[GB_PANEL] = {0};
        const double *rows = gb_fill_panel(products, task, start, n, job->weights, totals);
        for (int k = 0; k < GB_PANEL; k++)
            run_totals[k] += totals[k];
        for (int j = last; j >= 0 && meets(products, panel, spans + j); j--) {
            const gb_encoding *encoding = encoding_of(products, spans + j);
            double *sums = self->sums + task * self->size + self->places[j];
            const bool kept = self->places[j] > 0, adds = kept && tile > 0;
            if (encoding->surface.width) {
                if (!adds)
                    memset(sums, 0, (size_t)encoding->length * GB_PANEL * sizeof *sums);
                gb_sum_by_surface(products, task, &encoding->surface, start, n, sums);
            } else {
                gb_kernel->sum_panel(sorted_tile(products, tile, spans[j].encoding), rows, adds,
                                     sums);
            }
            if (!kept || start + n == job->stop)
                add_products(job, panel, spans + j, sums, kept ? run_totals : totals);
        }
    }
    if (panel == 0)
        job->gram[0] += run_totals[0];
}

static void run_batches(gb_products *products, int n, gb_task *run, cell_job *job)
{
    for (job->first = 0; job->first < n && gb_proceed(products->context);
         job->first += gb_n_tasks(products))
        gb_parallel(products->context, GB_MIN(gb_n_tasks(products), n - job->first), run, job);
}

void gb_add_gram_by_cells(gb_products *products, const double *weights, double *gram)
{
    const gb_rows *rows = products->rows;
    if (!gb_panels_of(products)
        || (!products->cell_sums && !(products->cell_sums = new_cell_sums(products))))
        return;
    cell_job job = {.products = products, .weights = weights, .gram = gram};
    for (; job.start < rows->n_rows && !products->context->status; job.start = job.stop) {
        job.stop = GB_MIN(job.start + products->cell_sums->n_tiles * GB_PANEL_ROWS, rows->n_rows);
        run_batches(products, rows->n_encodings, sort_encoding, &job);
        run_batches(products, products->panels->n_panels, add_panel, &job);
    }
}
