#include "panels.h"

#include <stdlib.h>
#include <string.h>

#include "../runtime/blas.h"

/* A panel is left this much short, rather than begin an encoding that it cannot finish. */
enum { MOST_SPARE_COLUMNS = 3 };

static int compare_widths(const void *first, const void *second)
{
    const gb_span *a = first, *b = second;
    return a->stop != b->stop ? a->stop - b->stop : a->encoding - b->encoding;
}

/* `places` is scratch, for each encoding. */
static void lay_out(const gb_rows *rows, struct gb_panels *panels, int *places)
{
    for (int j = 0; j < rows->n_encodings; j++)
        panels->spans[j].encoding = j;
    for (int k = 1; k < rows->n_columns; k++)
        panels->spans[rows->columns[k].encoding].stop++;
    qsort(panels->spans, (size_t)rows->n_encodings, sizeof *panels->spans, compare_widths);
    int *start = panels->starts;
    for (int j = 0, first = 1; j < rows->n_encodings; first = panels->spans[j++].stop) {
        gb_span *span = &panels->spans[j];
        places[span->encoding] = span->first = first;
        span->stop += first;
        while (span->stop > *start + GB_PANEL) {
            const bool nearly_full = first >= *start + GB_PANEL - MOST_SPARE_COLUMNS;
            start[1] = nearly_full ? first : *start + GB_PANEL;
            start++;
        }
    }
    *++start = rows->n_columns;
    panels->n_panels = (int)(start - panels->starts);
    for (int k = 1; k < rows->n_columns; k++)
        panels->order[places[rows->columns[k].encoding]++] = k;
}

/* A panel has one table for each of these, which are in its order. */
static int list_encodings(const gb_rows *rows, const struct gb_panels *panels, int panel,
                          const gb_encoding **encodings)
{
    int n = 0;
    for (int place = GB_MAX(panels->starts[panel], 1); place < panels->starts[panel + 1]; place++) {
        const gb_encoding *encoding =
            &rows->encodings[rows->columns[panels->order[place]].encoding];
        if (n == 0 || encodings[n - 1] != encoding)
            encodings[n++] = encoding;
    }
    return n;
}

const struct gb_panels *gb_panels_of(gb_products *products)
{
    gb_context *context = products->context;
    const gb_rows *rows = products->rows;
    if (products->panels)
        return products->panels;
    struct gb_panels *panels = GB_NEW(context, struct gb_panels, 1);
    int *places = GB_NEW(context, int, rows->n_encodings);
    if (context->status)
        return NULL;
    *panels = (struct gb_panels){
        .order = GB_NEW(context, int, rows->n_columns),
        .spans = GB_NEW(context, gb_span, rows->n_encodings),
        .starts = GB_NEW(context, int, rows->n_columns + 1),
        .memories = GB_NEW(context, gb_panel_memory, products->n_segments),
    };
    if (context->status)
        return NULL;
    lay_out(rows, panels, places);
    size_t longest = 0, longest_surface = 0;
    for (int panel = 0; panel < panels->n_panels; panel++) {
        const gb_encoding *encodings[GB_PANEL];
        size_t length = 1; /* the constants */
        for (int j = list_encodings(rows, panels, panel, encodings) - 1; j >= 0; j--) {
            length += (size_t)encodings[j]->length;
            if (encodings[j]->surface.width)
                longest_surface = GB_MAX(longest_surface, (size_t)encodings[j]->length);
        }
        longest = GB_MAX(longest, length);
    }
    for (int task = 0; task < gb_n_tasks(products); task++)
        panels->memories[task] = (gb_panel_memory){
            .tables = GB_NEW(context, double, longest *GB_PANEL),
            .rows = GB_NEW(context, double, GB_MIN(rows->n_rows, GB_PANEL_ROWS) * GB_PANEL),
            .strip = GB_NEW(context, double, longest_surface *GB_SURFACE_STRIP),
        };
    return products->panels = context->status ? NULL : panels;
}

/* The constants come first. */
void gb_load_panel(const gb_products *products, int task, int panel)
{
    const gb_rows *rows = products->rows;
    const struct gb_panels *panels = products->panels;
    const int *columns = panels->order + panels->starts[panel],
              width = gb_panel_width(panels, panel);
    double *tables = panels->memories[task].tables;
    panels->memories[task].panel = panel;
    for (int k = 0; k < GB_PANEL; k++)
        tables[k] = k >= width ? 0 : columns[k] == 0 ? 1 : -products->centres[columns[k]];
    tables += GB_PANEL;
    for (int k = columns[0] == 0; k < width;) {
        const int j = rows->columns[columns[k]].encoding;
        const size_t length = (size_t)rows->encodings[j].length;
        memset(tables, 0, length * GB_PANEL * sizeof *tables);
        for (; k < width && rows->columns[columns[k]].encoding == j; k++)
            for (size_t entry = 0; entry < length; entry++)
                tables[entry * GB_PANEL + k] = rows->columns[columns[k]].table[entry];
        tables += length * GB_PANEL;
    }
}

/* Multiply a surface's products into the panel by `tables`, or else the panel into `tables`. */
static void multiply_surface(const gb_panel_memory *memory, const gb_surface *surface,
                             ptrdiff_t start, int n_rows, bool into_panel, double *tables)
{
    const int width = GB_PANEL, stride = GB_SURFACE_STRIP,
              length = surface->height * surface->width;
    const double one = 1;
    for (int first = 0; first < n_rows; first += stride) {
        const int n = GB_MIN(stride, n_rows - first);
        double *rows = memory->rows + first * GB_PANEL;
        gb_kernel->surface_products(surface, start + first, n, memory->strip);
        if (into_panel)
            gb_dgemm("N", "T", &width, &n, &length, &one, tables, &width, memory->strip, &stride,
                     &one, rows, &width);
        else
            gb_dgemm("N", "N", &width, &length, &n, &one, rows, &width, memory->strip, &stride,
                     &one, tables, &width);
    }
}

const double *gb_fill_panel(const gb_products *products, int task, ptrdiff_t start, int n,
                            const double *weights, double *totals)
{
    const gb_panel_memory *memory = &products->panels->memories[task];
    const gb_encoding *encodings[GB_PANEL];
    const int n_encodings =
        list_encodings(products->rows, products->panels, memory->panel, encodings);
    gb_filling filling = {.constants = memory->tables, .weights = weights ? weights + start : NULL};
    double *tables = memory->tables + GB_PANEL;
    for (int j = 0; j < n_encodings; tables += (size_t)encodings[j++]->length * GB_PANEL) {
        const gb_encoding *encoding = encodings[j];
        if (!encoding->surface.width) {
            filling.parts[filling.n_parts++] = (gb_panel_part){
                encoding->cells + start, encoding->t ? encoding->t + start : NULL, tables};
            continue;
        }
        if (!filling.adds)
            memset(memory->rows, 0, (size_t)n * GB_PANEL * sizeof(double));
        filling.adds = true;
        multiply_surface(memory, &encoding->surface, start, n, true, tables);
    }
    gb_kernel->fill_panel(&filling, n, memory->rows, totals);
    return memory->rows;
}

void gb_sum_by_surface(const gb_products *products, int task, const gb_surface *surface,
                       ptrdiff_t start, int n, double *sums)
{
    multiply_surface(&products->panels->memories[task], surface, start, n, false, sums);
}
