/* Surrogate transitions (Liu, 2001): sweeps under the surrogate back end, which a single pass over
   the rows then tests.

   The posterior is the surrogate's times exp(D), where D is the difference of their log
   likelihoods. A transition draws a level, an exponential draw below the present D. It then sweeps
   on until it reaches a state above that level, or gives up and stays (Park and Atchade, 2020). A
   sweep that goes forward or backward at the toss of a coin is reversible under the surrogate, so
   each such path is as likely as its reverse. That keeps the posterior invariant, however poor the
   surrogate. */
#ifndef GB_MCMC_TRANSITION_H
#define GB_MCMC_TRANSITION_H

#include "coefficients.h"

/* False if memory is short. */
bool gb_open_transitions(gb_chain *chain);

void gb_make_transition(gb_chain *chain);

/* For the warm-up: a sweep that waits for its test, and one test of all that wait. The chance that
   it fails goes into the chain's tuning. */
void gb_sweep_untested(gb_chain *chain, gb_order order);
bool gb_test_sweeps(gb_chain *chain);

#endif
