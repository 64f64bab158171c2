/* The innermost loops of the enumeration, by lattice arithmetic in place of tests of the bounds.
 *
 * The last few groups can change their counts, and keep the sufficient statistics, only by whole multiples of two
 * vectors. So the completions of a partial table form a plane, which is made of lines: `along` is the step within a
 * line, and `across` the step to the next line. One point of the plane comes from back substitution in an echelon basis
 * of those groups' rows. The ranges of the counts then give the ends of each line.
 *
 * The same line completes many partial tables, so its mass and its least sum of terms are cached. If even that sum puts
 * a table in the tail, the whole line is added at once. This is Tang's trimming by lambda (2001, section 4.2). */
#ifndef XL_GOF_PLANE_H
#define XL_GOF_PLANE_H

#include "gof/tables.h"

typedef struct {
    int64_t step, along, across; /* a group's place in the plan, and its entries of the two vectors */
} xl_move;

/* The last `length` groups. If every `across` is 0 the plane is one line, and if `length` is 0 it is one point.
 * exactlogit/_algorithms/tables/plane.py finds all this, and checks that no sum passes 2^62. */
typedef struct {
    int64_t length, moving; /* the first `moving` moves are those with along != 0 */
    const xl_move *moves;
    int64_t rank;
    const int64_t *echelon; /* [rank][width + length]: a sum of d x, and the d for each move that give it */
} xl_plane;

typedef struct {
    xl_plane plane;
    int64_t *point, *places; /* scratch: [width + length] and [length] */
    xl_word *lines;          /* the cache: [line_mask + 1][XL_LINE_HEAD + moving], and zero at first */
    uint64_t line_mask;
} xl_plane_walk;

#define XL_LINE_HEAD 3 /* words of a cached line, before the places of its first table */

/* Add to tally[XL_RANKS] all the completions of a partial table that has this key, sum of terms and mass. Its next
 * group may have d from `low` to `high`. See xl_tally_tables for `weights`. Returns the work done, in steps of the
 * loops. */
int64_t xl_tally_plane(const xl_plane_walk *walk, const xl_sweep_plan *plan, const xl_tail *tail, const double *weights,
                       const uint64_t *key, int64_t low, int64_t high, int64_t sum, xl_mass mass, xl_mass *tally);

/* Multiply the mass of a partial table by the weight at `place`. */
XL_INLINE void xl_weigh(xl_mass *mass, const xl_tail *tail, const double *weights, int64_t place)
{
    if (weights)
        mass->weight[0].real *= weights[place];
    else
        *mass = xl_product(*mass, tail->masses[place]);
}

#endif
