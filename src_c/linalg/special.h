/* Special functions that the C library lacks, or has in a form that threads cannot share. */
#ifndef GB_SPECIAL_H
#define GB_SPECIAL_H

/* For x > 0. */
double gb_log_gamma(double x);

/* log Gamma(x) - (x - 1/2) log x + x - log(2 pi) / 2, without the cancellation. */
double gb_stirling_remainder(double x);

#endif
