/* The recursion of Tang (2001, section 4.2), from either end of the network.
 *
 * A state is a node together with the sum s of the statistic's terms along a path to it. Partial tables that agree in
 * both are merged, and their masses added. A frontier holds the states at one cut, and moves one layer at a time.
 *
 * Let L and M be the least and the greatest sum of terms over the paths from a node to the far end. Both are found
 * beforehand by induction. (L is Tang's lambda, but given all of the sufficient statistics.) They trim the states:
 *   if s + L > high, every completion is more extreme than the observed table, so s no longer matters, and the state
 *     joins the node's `trimmed_in` mass;
 *   if s + M < low, no completion is as extreme, and the state is trimmed out. */
#ifndef XL_GOF_FRONTIER_H
#define XL_GOF_FRONTIER_H

#include "gof/network.h"

/* All the paths between a node and one end of the network: their least and greatest sums of terms, and their mass. */
typedef struct {
    int64_t least, most;
    xl_mass mass;
    double count; /* their number, to tell whether mass.count has wrapped */
} xl_paths;

typedef struct {
    int64_t sum;
    xl_mass mass;
} xl_state;

/* What an edge adds to a partial table. */
XL_INLINE xl_state xl_edge_state(const xl_tail *tail, const xl_edge *edge)
{
    const int32_t first = edge->places[0], second = edge->places[1];
    if (second < 0)
        return (xl_state){tail->terms[first], tail->masses[first]};
    return (xl_state){tail->terms[first] + tail->terms[second], xl_product(tail->masses[first], tail->masses[second])};
}

/* The states of one node. */
typedef struct {
    xl_state *states; /* by ascending sum */
    int64_t length;
    xl_mass trimmed_in;
} xl_node;

typedef struct {
    int64_t cut;
    xl_node *nodes;
} xl_frontier;

typedef struct {
    const xl_network *network;
    xl_tail tail;
    int64_t *first_node; /* [cut] */
    xl_paths *paths[2];  /* [direction][first_node[cut] + node]: what a sweep in that direction has behind it */
    xl_frontier frontiers[2];
    /* The step under way: the frontier being made, and the edges grouped by the node that they reach. */
    int direction;
    xl_frontier next;
    int64_t *first_edge;
    xl_edge *edges;
} xl_recursion;

/* Do the induction, and put a frontier at each end. Close the recursion even if opening it fails. */
xl_status xl_open_recursion(xl_control *control, xl_recursion *run, const xl_network *network, const xl_tail *tail);
void xl_close_recursion(xl_control *control, xl_recursion *run);

/* How many states would cross the next layer, before trimming and merging. */
double xl_step_work(const xl_recursion *run, int direction);

/* Move a frontier over one layer: begin, do each part (on any threads), end. */
xl_status xl_begin_step(xl_control *control, xl_recursion *run, int direction);
xl_status xl_step_part(xl_control *control, const xl_recursion *run, int64_t part, int64_t parts);
void xl_end_step(xl_control *control, xl_recursion *run);

#endif
