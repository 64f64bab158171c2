/* The tables and the state of the walk that fourier.h describes. fourier_tables.c builds them. */
#ifndef XL_FOURIER_STATE_H
#define XL_FOURIER_STATE_H

#include <math.h>

#include "common/phasor.h"
#include "common/simd/vector_level.h"
#include "fourier/fourier.h"

#define CHUNK 32                  /* indices of an axis scanned at once: k = first + CHUNK chunk + lane */
#define SPARE (2 * XL_MOST_LANES) /* vector code reads this far past the end of a row */
#define TERM_BATCH 8              /* the terms of a transform are kept or left out so many at a time */
#define LONG_AXIS (64 * CHUNK)    /* past this, pieces share out an axis by chunks */
#define CENTRAL_CHUNKS 6          /* on each side of 0, which an estimate never leaves out */
#define SAMPLED_CHUNKS 31         /* the fewest of the others that it scans */
#define SAMPLED_SCANS 1000000     /* and it scans them all if that takes no more than this on one axis */
#define STEEPEST 4.0              /* tangents to the bound are taken no steeper than this */
#define FAR 60.0                  /* a chunk whose D is surely this far past the cutoff is not scanned */
#define MOST_CUTS 64              /* a transform is cut down to at most this many batches, or else summed whole */
#define TRUNCATION 2.0            /* what that may leave out at one point, as a multiple of `negligible` */
#define SMALL_TOTAL 8             /* a conditioned block with no more events than this, */
#define SMALL_SUBJECTS 32         /* and no more subjects, is multiplied out; see `small_strata` */
#define BESSEL_OFFSET 2.2         /* see `narrowing` */

/* A number, its modulus, and a bound on its rounding error. */
typedef struct {
    phasor value;
    double size, error;
} bounded;

/* Rows of complex numbers: `length` real parts and then as many imaginary parts, each padded to `stride`. */
typedef struct {
    double *rows;
    int64_t stride;
} phasors;

/* exp(i k step) at the start of chunk a span + b is row a of `coarse` times row b of `fine`. */
typedef struct {
    phasors coarse, fine;
} chunk_table;

/* Averaging over a block's transform narrows its bound. Let S exp(i a) be the sum of its cosine terms, for one repeat.
 * The term of the transform at angle b adds S (1 - cos(a + b)) to D. By the tangent (see `axis`), that multiplies the
 * bound by at most exp(-x (1 - cos(a + b))), where x = slope S. The mean of this over a circle is at most
 *     B = 1 / sqrt(max(1 + 2 x, 2 pi x - BESSEL_OFFSET)),
 * and its mean over the `size` angles is at most B + `excess`. That is 1 / size, or the chance that a Skellam count of
 * variance x reaches +-size if this is less. To avoid a logarithm we use log y <= y - 1, so that for any `peak`
 *     -log(B + excess) >= log(peak) + 1 - peak (B + excess).
 * Before the last axis S is not known, but a block's bound rises with S, which the moduli of its classes bound. */
typedef struct {
    int64_t closes; /* whether a class is the last of those that share a phase; only then are the others set */
    double repeats; /* 0 if they have no transform */
    double to_x, excess, peak, log_peak;
} narrowing;

/* The tables and the state of the walk on one axis. */
typedef struct {
    int64_t first, count, span; /* its indices, and the number of fine rows */
    int64_t chunk, lane;        /* where the walk is */

    int64_t classes, merged; /* before and after the axis is fixed */
    int64_t *ends;           /* [merged] */
    narrowing *narrowings;   /* [merged] */
    double *class_steps;     /* [classes] */
    chunk_table class_chunks;
    phasors class_lanes; /* a row a class, over the lanes */
    phasor *rotated;     /* [classes] their sums at the start of the chunk */
    phasors sums;        /* a row a merged class, over the lanes: the sum of weight exp(i phase) */

    chunk_table factor_chunks;
    phasors factor_lanes; /* a row a lane, over the slots */
    phasors z;            /* row 0 is at the start of the chunk, and row 1 at the lane */
    double largest_step;  /* of a factor's phase */

    /* Minus the log of the bound on a subtree's sum is convex in D, so a tangent to it gives a bound too. That bound is
     * `at_cutoff` where D = `cutoff`, and subtrees with a larger D are skipped. */
    double cutoff, at_cutoff, slope;

    double priorities, credit; /* for an estimate's sample; see `sampling_chance` */
    int64_t thinning, chunks_met; /* it scans one chunk in so many */
} axis;

/* How to multiply out one block. The walk keeps its z_f in `slots` of its own, and the block's begin at `first_slot`.
 *
 * A transform takes the powers by Horner's rule on the bits of the trials: for each bit, from the highest, it squares
 * the product and multiplies in the factors whose trials have that bit. It takes these two at a time. So its slots hold
 * the first of each pair, and then the second of each pair, which may be a factor of 1. A divisor common to
 * all the trials, as in a balanced experiment, is taken out of them and becomes one power of the whole product. */
typedef struct {
    int64_t first_slot, pairs, bits, divisor;
    int64_t *pairs_of_bit; /* [bits], from the highest */
    phasors roots;         /* for k < 2 size, exp(2 pi i k / size) in row 0, and what picks out the total in row 1 */
    double subjects;       /* the value's error is at most this many times that of a phase */
    phasor *cuts;          /* for each number of batches kept: 1 - cos d and the slope k of `choose_terms` */
    int64_t cut_count;
    int64_t small; /* whether `small_strata` takes it */
} product_plan;

typedef struct owned {
    struct owned *next;
    double memory[];
} owned;

typedef struct {
    xl_control *control;
    const xl_fourier_grid *grid;
    axis *axes;
    product_plan *plans;
    int64_t slots, *factor_of; /* the factor in each slot, or -1 for a factor of 1; the last is the origin's */
    double *q;                 /* [slots] */
    phasors start_sums, start_z, quadratics;
    int64_t shared_axis; /* whose indices the pieces share out: the first, or the second if the first is short */
    int64_t last_kept; /* the last axis that the spectrum keeps */
    int64_t fresh;     /* so many of the rows of z, two on each axis, belong to the current point */
    double weights, bounded_blocks;
    phasors small_lanes;                 /* a row a slot of a small block, over the lanes of the last axis */
    bounded small_values[XL_MOST_LANES]; /* the product of the small blocks, at the lanes from `small_from` on */
    int64_t small_slots, small_work;     /* the end of their slots, and their products at one point */
    int64_t small_from;                  /* negative if those values belong to another chunk */
    double loose_bound; /* on the product of the blocks that are not conditioned */
    int64_t piece, pieces, visits, depth, work;
    double *spectrum;
    xl_fourier_totals totals;
    owned *allocations;
    int failed;
} walk;

static inline double *re(phasors p, int64_t row) { return p.rows + 2 * row * p.stride; }
static inline double *im(phasors p, int64_t row) { return p.rows + (2 * row + 1) * p.stride; }
static inline phasor entry(phasors p, int64_t row, int64_t i) { return (phasor){re(p, row)[i], im(p, row)[i]}; }
static inline double modulus(phasor a) { return sqrt(a.re * a.re + a.im * a.im); }
static inline double circle_mean(double x) { return 1 / sqrt(fmax(1 + 2 * x, 2 * PI * x - BESSEL_OFFSET)); }

/* Build all the tables of a walk whose control, grid and spectrum are set. They must be released in any case. */
xl_status xl_fourier_prepare(walk *w);
void xl_fourier_release(walk *w);

#endif
