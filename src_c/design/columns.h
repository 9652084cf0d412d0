/* Summaries and encodings of one column of data. */
#ifndef GB_COLUMNS_H
#define GB_COLUMNS_H

#include <stddef.h>
#include <stdint.h>

ptrdiff_t gb_count_distinct(ptrdiff_t n, const double *sorted);

/* The mean, and the standard deviation with divisor n - 1, of values that are not all equal.
   Neither overflows nor underflows if their range does not. */
void gb_moments(ptrdiff_t n, const double *sorted, double *mean, double *sd);

/* Number the distinct values in order of appearance. Returns how many there are, or -1 as soon as
   there are more than `most`. */
int gb_tabulate(ptrdiff_t n, const double *x, int most, double *values, uint16_t *codes);

/* The log Bayes factor of z ~ N(0, I + v T) against v = 0, at GB_GRID variances with v trace(T)
   below 1e12. T is tridiagonal, and z is zero but for its last entry, whose square is given. */
void gb_tridiagonal_evidence(int n, const double *diagonal, const double *couplings, double squares,
                             const double *variances, double *out);

#endif
