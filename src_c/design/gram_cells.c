/* Cross-products of the design, summed by cell.

   A panel meets the encodings that come after its own. For each, the panel's rows are summed by
   cell and power, and only then multiplied by the encoding's tables, so its width costs a row
   nothing. Each task owns its entries of the matrix, so results do not depend on the number of
   threads. */
#include <string.h>

#include "gram.h"
#include "panels.h"

/* A run of tiles is sorted at once, and some sums are kept until its end. */
enum { MOST_TILES = 32, MOST_SORTED = 1 << 19, MOST_KEPT_ENTRIES = 2048 };

struct gb_cell_sums {
    int n_tiles, tile_rows;
    int *rows, *starts; /* for each tile and encoding, its rows by cell; see sum_panel */
    double *t;          /* in the order of those rows */
    size_t *places;     /* of each span's sums: 0 for those that are used up tile by tile */
    size_t size;
    double *sums; /* for each task */
};

typedef struct {
    const gb_products *products;
    const double *weights;
    double *gram;
    ptrdiff_t start, stop; /* of the run */
} cell_job;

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
    size_t *places = GB_NEW(context, size_t, rows->n_encodings);
    if (context->status)
        return NULL;
    const ptrdiff_t affordable =
        (ptrdiff_t)GB_MIN(1 + MOST_SORTED / (n_sorted + n_starts(products)), MOST_TILES);
    const int n_tiles = (int)GB_MIN(affordable, (rows->n_rows + tile_rows - 1) / tile_rows);
    const size_t longest = (size_t)gb_longest_table(rows);
    size_t size = longest;
    for (int j = rows->n_encodings - 1; j >= 0 && n_tiles > 1; j--) {
        const gb_span *span = &products->panels->spans[j];
        if (size - longest < MOST_KEPT_ENTRIES || span->stop - span->first > GB_PANEL) {
            places[j] = size * GB_PANEL;
            size += (size_t)gb_encoding_of(products, span)->length;
        }
    }
    *self = (struct gb_cell_sums){
        .n_tiles = n_tiles,
        .tile_rows = tile_rows,
        .rows = GB_NEW(context, int, n_tiles *n_sorted),
        .starts = GB_NEW(context, int, n_tiles *n_starts(products)),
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

static void sort_encoding(void *data, int task, int j)
{
    const cell_job *job = data;
    const gb_encoding *encoding = &job->products->rows->encodings[j];
    (void)task;
    for (ptrdiff_t tile = 0, start = job->start; start < job->stop && !encoding->surface.width;
         tile++, start += GB_PANEL_ROWS) {
        const int n = (int)GB_MIN(GB_PANEL_ROWS, job->stop - start);
        const gb_sorted sorted = sorted_tile(job->products, tile, j);
        gb_sort_by_cell(encoding, start, n, sorted.starts, sorted.rows);
        for (int i = 0; sorted.t && i < n; i++)
            sorted.t[i] = encoding->t[start + sorted.rows[i]];
    }
}

/* Multiply a panel's sums by an encoding's tables. `totals` are its sums over the same rows. */
static void add_products(const cell_job *job, int panel, const gb_span *span, const double *sums,
                         const double *totals)
{
    const gb_products *products = job->products;
    const gb_encoding *encoding = gb_encoding_of(products, span);
    const int first = products->panels->starts[panel], stop = products->panels->starts[panel + 1];
    for (int place = GB_MAX(span->first, first); place < span->stop; place++) {
        const int index = products->panels->order[place];
        const int last = GB_MIN(stop, encoding->surface.width ? place + 1 : span->first);
        double entries[GB_PANEL];
        gb_kernel->weigh_panel(encoding->length, products->rows->columns[index].table, sums,
                               entries);
        for (int k = first == 0; first + k < last; k++)
            gb_add_entry(products, first + k, place,
                         entries[k] - products->centres[index] * totals[k], job->gram);
    }
}

static bool meets(const gb_products *products, int panel, const gb_span *span)
{
    return products->panels->starts[panel]
           < (gb_encoding_of(products, span)->surface.width ? span->stop : span->first);
}

static void add_panel(void *data, int task, int panel)
{
    const cell_job *job = data;
    const gb_products *products = job->products;
    const struct gb_cell_sums *self = products->cell_sums;
    const gb_span *spans = products->panels->spans;
    const int last = products->rows->n_encodings - 1;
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
            const gb_encoding *encoding = gb_encoding_of(products, spans + j);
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
}

void gb_add_gram_by_cells(gb_products *products, const double *weights, double *gram)
{
    const gb_rows *rows = products->rows;
    if (!products->cell_sums && !(products->cell_sums = new_cell_sums(products)))
        return;
    cell_job job = {.products = products, .weights = weights, .gram = gram};
    for (; job.start < rows->n_rows && !products->context->status; job.start = job.stop) {
        job.stop = GB_MIN(job.start + products->cell_sums->n_tiles * GB_PANEL_ROWS, rows->n_rows);
        gb_share_out(products, rows->n_encodings, sort_encoding, &job);
        gb_share_out(products, products->panels->n_panels, add_panel, &job);
    }
}
