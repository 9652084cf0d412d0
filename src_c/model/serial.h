/* Gaussian errors e that are AR(1) within each series, at no cost in n. In units of the
   innovations' variance their log density is n_series log(1 - rho^2) / 2 - Q / 2, where for one
   run of neighbours

       Q = (1 - rho^2) e_1^2 + sum of (e_t - rho e_(t-1))^2
         = (1 - rho)^2 sum e^2 + rho sum (e_t - e_(t-1))^2 + rho (1 - rho) (e_1^2 + e_n^2).

   A gap of k steps between e and e', with r = rho^k, adds

       (1 - rho^2) (r (e - e')^2 - r (1 - r) (e^2 + e'^2)) / (1 - r^2),

   and its innovation has (1 - r^2) / (1 - rho^2) times the variance. The unit is then the geometric
   mean of these variances over the rows. That takes the gaps out of the determinant, and leaves the
   unit all but independent of rho, so that the two can be updated in turn.

   So the statistics at any rho mix those of gb_serial, in a form where little cancels as rho
   nears 1. The engines move x, with rho = tanh(x / 2), under a uniform prior on rho. */
#ifndef GB_SERIAL_H
#define GB_SERIAL_H

#include "model.h"

static inline bool gb_is_serial(const gb_model *model) { return model->serial.n_series > 0; }

static inline int gb_count_parts(const gb_model *model)
{
    return GB_GAPS + 2 * model->serial.n_gap_lengths;
}

/* Q, given each part's sum of squares. */
double gb_serial_squares(const gb_model *model, double x, const double *squares);

/* The terms of the log posterior of x beside Q. */
double gb_serial_terms(const gb_model *model, double x);

/* The errors' sd over that of the innovations. */
double gb_serial_sd_ratio(const gb_model *model, double x);

/* Overwrite `out` with the statistics of the whitened rows. */
void gb_whiten(const gb_model *model, double x, gb_statistics *out);

#endif
