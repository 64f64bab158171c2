/* The last step of the recursion, when one layer is left between the two frontiers.
 *
 * A table is then a state with sum s before the layer, an edge with term e, and a state with sum t after it. Its rank
 * depends on s + e + t. Each node's states are sorted, so one pass through the two lists of an edge ranks all their
 * pairs (Horowitz and Sahni 1974, Journal of the ACM 21, 277-292). */
#ifndef XL_GOF_JOIN_H
#define XL_GOF_JOIN_H

#include "gof/frontier.h"

/* Add this part's share of the tables to tally[XL_TIED] and tally[XL_MORE]. Parts may run on any threads. */
xl_status xl_join_part(xl_control *control, const xl_recursion *run, int64_t part, int64_t parts, xl_mass *tally);

#endif
