/* The part of the Tweedie density that is free of the mean. */
#ifndef GB_TWEEDIE_H
#define GB_TWEEDIE_H

#include "../model/model.h"

/* The sum of log W over the positive responses, to about 1e-5 in each. The tallies hold the
   logarithms of the responses and of their precisions. The power lies from 1.01 to 1.99. */
double gb_tweedie_series(const gb_tallies *tallies, double dispersion, double power);

/* Each log W from its s; see tweedie.c. It is quick where equal powers follow each other. */
void gb_tweedie_logs(ptrdiff_t n, const double *s, const double *powers, double *out);

#endif
