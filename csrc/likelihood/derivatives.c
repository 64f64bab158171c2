/* There are four cases. Without strata the groups are independent. A stratum of Poisson counts, or of subjects among
 * whom only one has the event or only one lacks it, is multinomial: its cumulants are sums over the groups too, once x
 * is measured from its mean. Any other stratum goes to conditional.c, or with several categories to
 * arrangements.c. */
#include "likelihood/derivatives.h"

#include <math.h>

#include "likelihood/arrangements.h"
#include "likelihood/conditional.h"
#include "likelihood/matrix.h"

#define BLOCK 512 /* factors of at most 2 that can be multiplied without overflow, and so share one logarithm */

/* The groups of strata wait in a queue that holds x by columns, so that the sums over them can be vectorised.
 * Each sum is kept in PARTS parts, since the order of additions may not be changed. */
#define QUEUE 64
#define PARTS 16

#define VANISHING 750.0 /* exp(-x) rounds to 0 from here on */

/* exp(-x) for x from 0 to VANISHING, to about one rounding, without a branch so that loops over it are vectorised.
 * With -x = k log 2 + r, it is 2^k times Taylor's series in r (Cody and Waite 1980, Software Manual for the Elementary
 * Functions). Adding `shifter` rounds to an integer and leaves that in the lowest bits. */
static inline double exp_of_minus(double x)
{
    const double shifter = 0x1.8p52, log2_high = 0x1.62e42feep-1, log2_low = 0x1.a39ef35793c76p-33;
    double power = shifter - x * 1.4426950408889634;
    const double k = power - shifter, r = (-x - k * log2_high) - k * log2_low, r2 = r * r, r4 = r2 * r2;
    const double low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    const double middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    const double high = (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
    uint64_t bits;
    memcpy(&bits, &power, sizeof bits);
    bits = (bits + 1023 + 64) << 52; /* 2^(k + 64), which is a normal number even where the result is not */
    memcpy(&power, &bits, sizeof bits);
    return (1 + (r + r2 * (low + r4 * (middle + r4 * high)))) * power * 0x1p-64;
}

#define XL_BODY "likelihood/independent_rows.h"
#include "common/simd/each_level.h"

typedef struct {
    int64_t columns, filled;
    int level;
    double *third;       /* rows: each group's share of the third cumulant */
    double *centre;      /* columns: the point from which x is measured */
    double *queue;       /* columns by QUEUE */
    double *conditional; /* the scratch of conditional.c or arrangements.c */
    double first[QUEUE], second[QUEUE]; /* a residual and a variance for each waiting group, or its `third` */
} workspace;

static xl_matched_set view_set(const xl_likelihood *model, int64_t s, const double *eta)
{
    const int64_t g = model->starts[s];
    return (xl_matched_set){(model->starts[s + 1] - g) / model->categories, model->categories, model->columns,
                            model->x + g * model->columns, eta + g, model->events + g};
}

int64_t xl_derivatives_scratch(const xl_likelihood *model)
{
    int64_t conditional = model->strata ? xl_conditional_scratch(model->rows, model->columns) : 0;
    for (int64_t s = 0; model->categories && s < model->strata; s++) {
        const xl_matched_set set = view_set(model, s, model->offset);
        const int64_t needed = xl_arrangements_scratch(&set);
        conditional = needed > conditional ? needed : conditional;
    }
    return model->rows + (1 + QUEUE) * model->columns + conditional;
}

static workspace divide_scratch(const xl_likelihood *model, double *scratch)
{
    double *centre = scratch + model->rows, *queue = centre + model->columns;
    xl_clear(centre, (1 + QUEUE) * model->columns);
    return (workspace){model->columns, 0, model->level, scratch, centre, queue, queue + QUEUE * model->columns, {0},
                       {0}};
}

/* Add a group to the queue, and say whether that is full. */
static inline int enqueue(workspace *w, const double *x, double first, double second)
{
    for (int64_t j = 0; j < w->columns; j++)
        w->queue[j * QUEUE + w->filled] = x[j] - w->centre[j];
    w->first[w->filled] = first;
    w->second[w->filled] = second;
    return ++w->filled == QUEUE;
}

/* Empty the queue. Returns how many groups it held. */
static int64_t dequeue(workspace *w)
{
    const int64_t length = w->filled;
    w->filled = 0;
    return length;
}

/* Add the waiting groups to the gradient and to the upper triangle of the information. */
static void flush_moments(workspace *w, double *gradient, double *information)
{
    XL_AT_LEVEL(w->level, add_moments)(dequeue(w), w->columns, w->queue, QUEUE, w->first, w->second, gradient,
                                       information);
}

static inline void add_group(workspace *w, const double *x, double residual, double variance, double *gradient,
                             double *information)
{
    if (enqueue(w, x, residual, variance))
        flush_moments(w, gradient, information);
}

/* The independent groups from `first` up to `end`, which are at most BLOCK. */
static double add_independent(const xl_likelihood *model, workspace *w, int64_t first, int64_t end, const double *eta,
                              double *gradient, double *information)
{
    double sum = 0, residual[BLOCK], variance[BLOCK];
    if (model->trials)
        sum = XL_AT_LEVEL(w->level, binomial_terms)(end - first, model->events + first, model->trials + first,
                                                    eta + first, residual, variance, w->third + first);
    for (int64_t g = first; !model->trials && g < end; g++) {
        const double y = (double)model->events[g], mean = exp(eta[g]);
        sum += y * eta[g] - mean;
        residual[g - first] = y - mean;
        w->third[g] = variance[g - first] = mean;
    }
    XL_AT_LEVEL(w->level, add_moments)(end - first, model->columns, model->x + first, model->rows, residual, variance,
                                       gradient, information);
    return sum;
}

/* 1 if stratum s shares out its events as a multinomial does, -1 if its non-events, and otherwise 0. */
static int multinomial_sign(const xl_likelihood *model, int64_t s, int64_t *total)
{
    int64_t subjects = 0;
    *total = 0;
    for (int64_t g = model->starts[s]; g < model->starts[s + 1]; g++) {
        *total += model->events[g];
        subjects += model->trials ? model->trials[g] : 0;
    }
    return !model->trials || *total == 1 ? 1 : -(subjects - *total == 1);
}

/* Put the mean of x over stratum s, weighted by w->third, in w->centre. */
static void find_centre(const xl_likelihood *model, workspace *w, int64_t s)
{
    double mass = 0;
    xl_clear(w->centre, model->columns);
    for (int64_t g = model->starts[s]; g < model->starts[s + 1]; g++)
        mass += w->third[g];
    for (int64_t g = model->starts[s]; g < model->starts[s + 1] && mass != 0; g++)
        xl_add_multiple(model->columns, w->third[g] / mass, model->x + g * model->columns, w->centre);
}

static double add_multinomial(const xl_likelihood *model, workspace *w, int64_t s, int sign, double total,
                              const double *eta, double *gradient, double *information)
{
    const int64_t first = model->starts[s], end = model->starts[s + 1];
    const double repeats = (double)model->repeats[s];
    double top = -INFINITY, mass = 0, sum = 0;
    for (int64_t g = first; g < end; g++)
        top = sign * eta[g] > top ? sign * eta[g] : top;
    for (int64_t g = first; g < end; g++)
        mass += w->third[g] = (model->trials ? (double)model->trials[g] : 1) * exp(sign * eta[g] - top);
    find_centre(model, w, s);
    for (int64_t g = first; g < end; g++) {
        const double count = repeats * (double)(sign > 0 ? model->events[g] : model->trials[g] - model->events[g]);
        const double mean = repeats * total / mass * w->third[g];
        sum += count * (sign * eta[g] - top);
        w->third[g] = sign * mean;
        add_group(w, model->x + g * model->columns, sign * (count - mean), mean, gradient, information);
    }
    return sum - repeats * total * log(mass);
}

/* Stratum s as conditional.c takes it. With the observed counts as the origin, its mean is minus the gradient. */
static xl_stratum view_stratum(const xl_likelihood *model, int64_t s, int64_t total, const double *eta)
{
    const int64_t g = model->starts[s];
    return (xl_stratum){model->starts[s + 1] - g, model->columns, model->x + g * model->columns, eta + g,
                        model->trials + g, model->events + g, total, (double)model->repeats[s]};
}

void xl_add_predictors(const xl_likelihood *model, const double *coefficients, double *eta)
{
    if (!model->strata)
        XL_AT_LEVEL(model->level, add_columns)(model, coefficients, eta);
    else
        for (int64_t g = 0; g < model->rows; g++)
            eta[g] += xl_dot(model->columns, model->x + g * model->columns, coefficients);
}

double xl_log_likelihood(const xl_likelihood *model, const double *eta, double *scratch, double *gradient,
                         double *information)
{
    const int64_t columns = model->columns;
    workspace w = divide_scratch(model, scratch);
    double sum = 0, lost = 0;
    xl_clear(gradient, columns);
    xl_clear(information, columns * columns);
    for (int64_t s = 0, total; s < (model->strata ? model->strata : (model->rows + BLOCK - 1) / BLOCK); s++) {
        double term;
        const int sign = model->strata ? multinomial_sign(model, s, &total) : 0;
        if (!model->strata) {
            const int64_t end = (s + 1) * BLOCK < model->rows ? (s + 1) * BLOCK : model->rows;
            term = add_independent(model, &w, s * BLOCK, end, eta, gradient, information);
        } else if (model->categories) {
            const xl_matched_set set = view_set(model, s, eta);
            term = xl_arrangements_likelihood(&set, w.conditional, gradient, information);
        } else if (sign) {
            term = add_multinomial(model, &w, s, sign, model->trials ? 1 : (double)total, eta, gradient, information);
        } else {
            const xl_stratum stratum = view_stratum(model, s, total, eta);
            xl_clear(w.centre, columns);
            if (xl_conditional_moments(&stratum, w.conditional, &term, w.centre, information) != XL_CONDITIONAL_OK)
                return NAN;
            xl_add_multiple(columns, -1, w.centre, gradient);
            term *= -stratum.repeats;
        }
        const double next = sum + (term -= lost); /* Kahan's compensated sum */
        lost = (next - sum) - term;
        sum = next;
    }
    flush_moments(&w, gradient, information);
    for (int64_t i = 0; i < columns; i++)
        for (int64_t j = 0; j < i; j++)
            information[i * columns + j] = information[j * columns + i];
    return sum;
}

/* Add the waiting groups to the skewness, and return their greatest x'(metric)x. */
static double flush_skewness(workspace *w, const double *metric, double *skewness)
{
    return XL_AT_LEVEL(w->level, add_skewness)(dequeue(w), w->columns, w->queue, QUEUE, w->first, metric, skewness);
}

double xl_skewness(const xl_likelihood *model, const double *eta, double *scratch, const double *metric,
                   double *skewness)
{
    workspace w = divide_scratch(model, scratch);
    const int64_t rows = model->rows;
    double greatest = 0;
    xl_clear(skewness, model->columns);
    for (int64_t g = 0; !model->strata && g < rows; g += BLOCK) {
        const int64_t length = g + BLOCK < rows ? BLOCK : rows - g;
        greatest = fmax(greatest, XL_AT_LEVEL(w.level, add_skewness)(length, w.columns, model->x + g, rows,
                                                                     w.third + g, metric, skewness));
    }
    for (int64_t s = 0, total; s < model->strata; s++) {
        if (model->categories) {
            const xl_matched_set set = view_set(model, s, eta);
            greatest = fmax(greatest, xl_arrangements_skewness(&set, w.conditional, metric, skewness));
            continue;
        }
        if (!multinomial_sign(model, s, &total)) {
            const xl_stratum stratum = view_stratum(model, s, total, eta);
            greatest = fmax(greatest, xl_conditional_skewness(&stratum, w.conditional, metric, skewness));
            continue;
        }
        find_centre(model, &w, s);
        for (int64_t g = model->starts[s]; g < model->starts[s + 1]; g++)
            if (enqueue(&w, model->x + g * model->columns, w.third[g], 0))
                greatest = fmax(greatest, flush_skewness(&w, metric, skewness));
    }
    return fmax(greatest, flush_skewness(&w, metric, skewness));
}
