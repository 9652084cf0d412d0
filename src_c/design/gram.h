/* The ways to add C'WC to the upper triangle of a matrix. gb_add_gram takes the cheapest. */
#ifndef GB_GRAM_H
#define GB_GRAM_H

#include "rows.h"

void gb_add_gram_by_tiles(gb_products *products, const double *weights, double *gram);

/* The other ways come in two steps, and need the panels' layout. The first adds the products with
   the intercept, and those within each encoding but a surface. It returns false if some column's
   cubics all but cancel, so that products of two sums of powers would lose their digits. */
bool gb_add_own_products(gb_products *products, const double *weights, double *gram);

/* Either of these adds the rest. */
void gb_add_gram_by_cells(gb_products *products, const double *weights, double *gram);
void gb_add_gram_by_pairs(gb_products *products, const double *weights, double *gram);
bool gb_pairs_are_quicker(const gb_products *products);

/* A design without its indicators, at its present centres; NULL on failure. */
typedef struct gb_rest {
    gb_rows rows;
    gb_products products;
    int *places; /* of its columns in the whole design */
    double *gram, *sums;
} gb_rest;
gb_rest *gb_rest_of(gb_products *products);

/* Add that design's `gram`, and all products with the indicators, to both triangles. */
void gb_add_gram_with_indicators(gb_products *products, const double *weights, double *gram);

#endif
