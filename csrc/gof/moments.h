/* The mean and covariance of the counts, over the tables of the reference set.
 *
 * Let B(v) be the mass of the paths from node v to the last cut. A table is a Markov chain through the network, in
 * which an edge of weight w from u to v has the probability w B(v) / B(u). One forward pass carries, for each node, its
 * probability and the expectation of d_h 1(the path passes the node) for each earlier group h, where d_h is the
 * group's count less its observed count. Multiplying these by the d_g of each edge gives E(d_g d_h). */
#ifndef XL_GOF_MOMENTS_H
#define XL_GOF_MOMENTS_H

#include "gof/frontier.h"

/* The recursion is open. `group_of` and `deviation` give g and d_g for each place of the flat arrays. `sums` is
 * [groups][groups + 1], and zero on entry. On return, sums[g][groups] = E(d_g) and sums[g][h] + sums[h][g] = E(d_g
 * d_h). */
xl_status xl_table_moments(xl_control *control, const xl_recursion *run, int64_t groups, const int64_t *group_of,
                           const int64_t *deviation, double *sums);

#endif
