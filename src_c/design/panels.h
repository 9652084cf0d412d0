/* The design in panels: a few columns at a time, evaluated densely at a tile of rows. A panel's row
   is GB_PANEL adjacent numbers, so that vector instructions can add it up by cell or by group. */
#ifndef GB_PANELS_H
#define GB_PANELS_H

#include "rows.h"

enum { GB_PANEL_ROWS = 2048 }; /* so many fit the second cache */

/* An encoding's columns in the panels' order. */
typedef struct {
    int encoding, first, stop;
} gb_span;

/* The memory of one task. */
typedef struct {
    int panel;
    double *tables, *rows, *strip;
} gb_panel_memory;

struct gb_panels {
    int *order;                /* the intercept, and then the columns encoding by encoding */
    gb_span *spans;            /* the narrowest first */
    int n_panels, *starts;     /* of each panel in that order, and then their end */
    gb_panel_memory *memories; /* for each segment */
};

/* Those of the products, made on first use. NULL if memory is short. */
const struct gb_panels *gb_panels_of(gb_products *products);

static inline int gb_panel_width(const struct gb_panels *panels, int panel)
{
    return panels->starts[panel + 1] - panels->starts[panel];
}

static inline const gb_encoding *gb_encoding_of(const gb_products *products, const gb_span *span)
{
    return &products->rows->encodings[span->encoding];
}

/* Add to the upper triangle of `gram`, at two places in the panels' order. */
static inline void gb_add_entry(const gb_products *products, int first_place, int second_place,
                                double value, double *gram)
{
    const int a = products->panels->order[first_place], b = products->panels->order[second_place];
    gram[(size_t)GB_MIN(a, b) * products->rows->n_columns + GB_MAX(a, b)] += value;
}

/* Ready a task's memory for one panel, at the present centres. */
void gb_load_panel(const gb_products *products, int task, int panel);

/* Returns that panel at n rows from `start`, times the weights unless those are NULL, and adds its
   sums to `totals`. */
const double *gb_fill_panel(const gb_products *products, int task, ptrdiff_t start, int n,
                            const double *weights, double *totals);

/* Add a surface's products, times the rows of a panel, to `sums`: a panel's row for each entry. */
void gb_sum_by_surface(const gb_products *products, int task, const gb_surface *surface,
                       ptrdiff_t start, int n, double *sums);

#endif
