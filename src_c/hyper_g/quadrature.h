/* The trapezoid rule in log g. For a smooth density its error falls exponentially with 1 / step. */
#ifndef GB_HYPER_G_QUADRATURE_H
#define GB_HYPER_G_QUADRATURE_H

#include "../random/slice.h"

enum { GB_MOST_NODES = 1024 };

typedef struct {
    int n_nodes;
    double nodes[GB_MOST_NODES], weights[GB_MOST_NODES], total_weight;
    double step;
    double peak; /* the heaviest node */
} gb_quadrature;

typedef struct {
    double spacing; /* of the nodes, in about the narrowest sd that the posterior can have */
    double depth;   /* the nodes go on until the log density is this far below its maximum */
} gb_rule;

/* Return the log of the integral, for a model with this many linear columns. The nodes go up from
   `start`, and then down from it. */
double gb_integrate(gb_quadrature *quadrature, gb_rule rule, int n_linear,
                    gb_log_density *log_density, void *data, double start);

#endif
