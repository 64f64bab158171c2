/* Adding a constant to every logit changes no conditional probability. With the constant that makes the expected total
 * the observed one, that total is the mode, and its probability is an inverse discrete Fourier transform of
 *
 *     phi(a) = prod (q + p e^{ia})^n
 *
 * with no cancellation to speak of. Differentiating in the logits gives the moments: under the complex weight of
 * angle a, the rows are independent binomials with probability p e^{ia} / (q + p e^{ia}).
 *
 * With V = sum n p q, a period of about 9.5 sqrt(V) makes aliasing negligible, and |phi(a)| <= exp(-V (1 - cos a))
 * makes all but the first angles negligible. So about 16 angles serve a stratum of any size, and never more than 34. */
#include "likelihood/conditional.h"

#include <math.h>

#include "common/phasor.h"
#include "likelihood/matrix.h"

#define NEGLIGIBLE 45.0      /* terms below e^-45 = 3e-20 are left out */
#define MOST_ANGLES 40       /* the most are needed near V = NEGLIGIBLE / 2, where the period is 67 */
#define LARGEST_LOGIT 1e15   /* doubles this large are still 1/8 apart */
#define TILT_TOLERANCE 0.25  /* the tilt affects only rounding, so the expected total need only be near */
#define MOST_TILT_STEPS 200  /* bisection alone needs 51 halvings for the range and 53 for the digits */
#define FEW_TRIALS 6         /* up to this power, repeated multiplication is quicker than logarithms */
#define MOST_SUBJECTS (INT64_C(1) << 53)

/* A row is described by its rarer outcome, whose probability keeps all its digits however extreme the logit. */
typedef struct {
    int64_t rows;
    const double *eta;
    const int64_t *trials, *origin;
    double *rare;    /* the probability of each row's rarer outcome */
    double tilt;     /* added to every logit */
    double variance; /* V */
    int64_t surplus; /* the total, less the total if every subject had the commoner outcome */
} tilted_stratum;

static inline int mostly_events(const tilted_stratum *s, int64_t g) { return s->eta[g] + s->tilt > 0; }

/* Row g's events if all its subjects had the commoner outcome, counted from the origin. */
static inline double commoner(const tilted_stratum *s, int64_t g)
{
    return (mostly_events(s, g) ? (double)s->trials[g] : 0) - (s->origin ? (double)s->origin[g] : 0);
}

/* Newton's method within a bracket, on the log of the ratio of what pushes the total up to what pushes it down:
 * unlike their difference, that is nearly linear far out in the tails. */
static void find_tilt(tilted_stratum *s, int64_t total, double low, double high, double start)
{
    s->tilt = start;
    for (int step = 1;; step++) {
        double amount[2] = {0, 0}, variance[2] = {0, 0};
        s->surplus = total;
        for (int64_t g = 0; g < s->rows; g++) {
            const double odds = exp(-fabs(s->eta[g] + s->tilt)), rare = odds / (1 + odds), n = (double)s->trials[g];
            const int down = mostly_events(s, g);
            s->rare[g] = rare;
            s->surplus -= down ? s->trials[g] : 0;
            amount[down] += n * rare;
            variance[down] += n * rare * (1 - rare);
        }
        amount[s->surplus > 0] += fabs((double)s->surplus);
        s->variance = variance[0] + variance[1];
        const double excess = amount[0] - amount[1];
        if (fabs(excess) <= TILT_TOLERANCE * fmin(1, s->variance) || step == MOST_TILT_STEPS)
            return;
        *(excess > 0 ? &high : &low) = s->tilt;
        double next = low;
        if (amount[0] > 0 && amount[1] > 0 && step % 4 != 0)
            next = s->tilt - log(amount[0] / amount[1]) / (variance[0] / amount[0] + variance[1] / amount[1]);
        if (!(low < next && next < high))
            next = (low + high) / 2;
        if (!(low < next && next < high))
            return;
        s->tilt = next;
    }
}

typedef struct {
    int count;
    phasor step[MOST_ANGLES];   /* e^{ia} - 1 */
    phasor weight[MOST_ANGLES]; /* each angle's share of the probability of the total; the real parts sum to 1 */
} angles;

/* Choose the angles and their weights, and return the probability of the total. No other possible total is more than
 * `farthest` away from it. */
static double invert(const tilted_stratum *s, int64_t farthest, angles *a)
{
    /* Bernstein's inequality bounds the aliased totals; a period above `farthest` has none. An odd period avoids the
     * angle pi, where a factor can vanish. */
    const double third = NEGLIGIBLE / 3, enough = 2 + third + sqrt(third * third + 2 * NEGLIGIBLE * s->variance);
    const int64_t period = (enough < (double)farthest ? (int64_t)enough : farthest + 1) | 1;
    double probability = 1;
    a->step[0] = (phasor){0, 0};
    a->weight[0] = (phasor){1, 0};
    const double first = TWO_PI / (double)period, half = sin(first / 2), lag = -first * (double)s->surplus;
    const phasor first_step = {-2 * half * half, 2 * half * sqrt(1 - half * half)}, first_turn = {cos(lag), sin(lag)};
    phasor turn = {2, 0}; /* twice e^{-ia surplus}, to count the conjugate angle too */
    for (a->count = 1; a->count < MOST_ANGLES && 2 * a->count < period; a->count++) {
        const phasor last = a->step[a->count - 1], cross = times(last, first_step);
        const phasor step = {last.re + first_step.re + cross.re, last.im + first_step.im + cross.im};
        if (-step.re * s->variance > NEGLIGIBLE)
            break;
        phasor product = turn = times(turn, first_turn);
        double log_size = 0, phase = 0;
        for (int64_t g = 0; g < s->rows; g++) {
            const double rare = s->rare[g], n = (double)s->trials[g];
            const phasor factor = {1 + rare * step.re, (mostly_events(s, g) ? -rare : rare) * step.im};
            if (s->trials[g] <= FEW_TRIALS) {
                for (int64_t k = 0; k < s->trials[g]; k++)
                    product = times(product, factor);
            } else {
                log_size += n / 2 * log1p(2 * rare * (1 - rare) * step.re);
                phase += n * atan2(factor.im, factor.re);
            }
        }
        if (log_size != 0 || phase != 0)
            product = times(product, (phasor){exp(log_size) * cos(phase), exp(log_size) * sin(phase)});
        a->step[a->count] = step;
        a->weight[a->count] = product;
        probability += a->weight[a->count].re;
    }
    for (int k = 0; k < a->count; k++)
        a->weight[k] = (phasor){a->weight[k].re / probability, a->weight[k].im / probability};
    return probability / (double)period;
}

/* Under the weight of angle k, the mean of row g's count exceeds that at angle 0 by n p q `shift`, and its variance and
 * third cumulant are n p q times the other two. */
typedef struct {
    phasor shift, second, third;
} row_cumulants;

static inline row_cumulants cumulants_at(const angles *a, int k, double rare, double sign)
{
    const phasor step = {a->step[k].re, sign * a->step[k].im}, factor = {1 + rare * step.re, rare * step.im};
    const double scale = 1 / (factor.re * factor.re + factor.im * factor.im), twice = 2 * (1 - rare);
    const phasor inverse = {factor.re * scale, -factor.im * scale}, change = times(step, inverse);
    const phasor second = times((phasor){inverse.re + change.re, inverse.im + change.im}, inverse);
    const phasor third = times(second, (phasor){sign * (twice * inverse.re - 1), sign * twice * inverse.im});
    return (row_cumulants){{sign * change.re, sign * change.im}, second, third};
}

/* Vectors with an entry for each column. */
typedef struct {
    double *centre;  /* the weighted mean of x. The total is fixed, so x may be measured from there. */
    double *row;     /* the current row of x, less the centre */
    double *drift;   /* the conditional mean of T, less its mean at angle 0 */
    double *re, *im; /* for each angle: the mean of T, less its mean at angle 0 */
    double *spare;   /* as much again as re and im */
} vectors;

static vectors start_vectors(const xl_stratum *given, const tilted_stratum *s, const angles *a, double *scratch)
{
    const int64_t p = given->columns, all = a->count * p;
    double *means = scratch + 3 * p;
    const vectors v = {scratch, scratch + p, scratch + 2 * p, means, means + all, means + 2 * all};
    xl_clear(scratch, 3 * p + 2 * all);
    for (int64_t g = 0; g < s->rows && s->variance > 0; g++) {
        const double npq = (double)s->trials[g] * s->rare[g] * (1 - s->rare[g]);
        xl_add_multiple(p, npq / s->variance, given->x + g * p, v.centre);
    }
    return v;
}

static inline void load_row(const xl_stratum *given, vectors v, int64_t g)
{
    for (int64_t j = 0; j < given->columns; j++)
        v.row[j] = given->x[g * given->columns + j] - v.centre[j];
}

/* Add the current row to the angles' means, and return the variance of its count averaged over the angles. */
static inline double add_row(const tilted_stratum *s, const angles *a, int64_t p, vectors v, int64_t g)
{
    const double rare = s->rare[g], npq = (double)s->trials[g] * rare * (1 - rare), sign = mostly_events(s, g) ? -1 : 1;
    double variance = a->weight[0].re;
    for (int k = 1; k < a->count; k++) {
        const row_cumulants c = cumulants_at(a, k, rare, sign);
        variance += times(a->weight[k], c.second).re;
        xl_add_multiple(p, npq * c.shift.re, v.row, v.re + k * p);
        xl_add_multiple(p, npq * c.shift.im, v.row, v.im + k * p);
    }
    return npq * variance;
}

static void find_drift(const angles *a, int64_t p, vectors v)
{
    for (int k = 1; k < a->count; k++)
        for (int64_t j = 0; j < p; j++)
            v.drift[j] += times(a->weight[k], (phasor){v.re[k * p + j], v.im[k * p + j]}).re;
}

static inline void add_outer(int64_t p, double scale, const double *v, double *upper)
{
    for (int64_t i = 0; i < p; i++)
        xl_add_multiple(p - i, scale * v[i], v + i, upper + i * p + i);
}

/* The covariance is the weighted mean over angles of the covariance, plus the weighted covariance of the means. */
static void add_moments(const xl_stratum *given, const tilted_stratum *s, const angles *a, vectors v, double *mean,
                        double *covariance)
{
    const int64_t p = given->columns;
    const double repeats = given->repeats;
    for (int64_t g = 0; g < s->rows; g++) {
        const double expected = commoner(s, g) + (mostly_events(s, g) ? -1 : 1) * (double)s->trials[g] * s->rare[g];
        load_row(given, v, g);
        xl_add_multiple(p, repeats * expected, v.row, mean);
        add_outer(p, repeats * add_row(s, a, p, v, g), v.row, covariance);
    }
    find_drift(a, p, v);
    for (int k = 1; k < a->count; k++) {
        const double *re = v.re + k * p, *im = v.im + k * p;
        for (int64_t i = 0; i < p; i++) {
            const phasor weighted = times(a->weight[k], (phasor){re[i], im[i]});
            for (int64_t j = i; j < p; j++)
                covariance[i * p + j] += repeats * (weighted.re * re[j] - weighted.im * im[j]);
        }
    }
    add_outer(p, -repeats, v.drift, covariance);
    for (int64_t i = 0; i < p; i++) {
        mean[i] += repeats * (v.drift[i] + (s->origin ? 0 : (double)given->total * v.centre[i]));
        for (int64_t j = 0; j < i; j++)
            covariance[i * p + j] = covariance[j * p + i];
    }
}

/* Let d be an angle's mean less the conditional mean, A the metric, h = x'Ax, and k2 and k3 a row's cumulants at that
 * angle. The result is the weighted mean over angles of  sum (k3 h + 2 k2 x'Ad) x + (sum k2 h + d'Ad) d. */
static double add_skewness(const xl_stratum *given, const tilted_stratum *s, const angles *a, vectors v,
                         const double *metric, double *skewness)
{
    const int64_t p = given->columns;
    double *image_re = v.spare, *image_im = v.spare + a->count * p; /* Ad */
    phasor trace[MOST_ANGLES];
    double greatest = 0;
    for (int64_t g = 0; g < s->rows; g++) {
        load_row(given, v, g);
        add_row(s, a, p, v, g);
    }
    find_drift(a, p, v);
    for (int k = 0; k < a->count; k++) {
        double *re = v.re + k * p, *im = v.im + k * p;
        xl_add_multiple(p, -1, v.drift, re);
        for (int64_t j = 0; j < p; j++) {
            image_re[k * p + j] = xl_dot(p, metric + j * p, re);
            image_im[k * p + j] = xl_dot(p, metric + j * p, im);
        }
        trace[k] = (phasor){xl_dot(p, re, image_re + k * p) - xl_dot(p, im, image_im + k * p),
                            2 * xl_dot(p, re, image_im + k * p)};
    }
    for (int64_t g = 0; g < s->rows; g++) {
        load_row(given, v, g);
        const double rare = s->rare[g], npq = (double)s->trials[g] * rare * (1 - rare);
        const double h = xl_quadratic_form(p, metric, v.row), sign = mostly_events(s, g) ? -1 : 1;
        double share = 0;
        greatest = h > greatest ? h : greatest;
        for (int k = 0; k < a->count; k++) {
            const row_cumulants c = cumulants_at(a, k, rare, sign);
            const phasor along = {xl_dot(p, v.row, image_re + k * p), xl_dot(p, v.row, image_im + k * p)};
            const phasor cross = times(c.second, along);
            share += times(a->weight[k], (phasor){c.third.re * h + 2 * cross.re, c.third.im * h + 2 * cross.im}).re;
            trace[k] = (phasor){trace[k].re + npq * h * c.second.re, trace[k].im + npq * h * c.second.im};
        }
        xl_add_multiple(p, given->repeats * npq * share, v.row, skewness);
    }
    for (int k = 0; k < a->count; k++) {
        const phasor weighted = times(a->weight[k], trace[k]);
        xl_add_multiple(p, given->repeats * weighted.re, v.re + k * p, skewness);
        xl_add_multiple(p, -given->repeats * weighted.im, v.im + k * p, skewness);
    }
    return greatest;
}

int64_t xl_conditional_scratch(int64_t rows, int64_t columns) { return rows + (3 + 4 * MOST_ANGLES) * columns; }

/* Check the stratum, and find its tilt, its angles and the probability of its total.
 * A stratum with one possible outcome gets no angles. */
static xl_conditional_status prepare(const xl_stratum *given, double *scratch, tilted_stratum *s, angles *a,
                                     double *probability)
{
    const int64_t total = given->total;
    int64_t subjects = 0;
    double least = LARGEST_LOGIT, greatest = -LARGEST_LOGIT, sum = 0;
    for (int64_t g = 0; g < given->rows; g++) {
        const double eta = given->eta[g];
        if (given->trials[g] < 0 || given->trials[g] > MOST_SUBJECTS - subjects)
            return XL_CONDITIONAL_BAD_COUNTS;
        if (!(fabs(eta) <= LARGEST_LOGIT))
            return XL_CONDITIONAL_BAD_LOGITS;
        subjects += given->trials[g];
        sum += (double)given->trials[g] * eta;
        least = eta < least ? eta : least;
        greatest = eta > greatest ? eta : greatest;
    }
    if (total < 0 || total > subjects)
        return XL_CONDITIONAL_BAD_COUNTS;
    *s = (tilted_stratum){given->rows, given->eta, given->trials, given->origin, scratch, 0, 0, 0};
    a->count = 0;
    if (total > 0 && total < subjects) {
        const int64_t others = subjects - total;
        const double logit = log((double)total / (double)others);
        find_tilt(s, total, logit - greatest, logit - least, logit - sum / (double)subjects);
        *probability = invert(s, total > others ? total : others, a);
    }
    return XL_CONDITIONAL_OK;
}

xl_conditional_status xl_conditional_moments(const xl_stratum *given, double *scratch, double *log_norm, double *mean,
                                             double *covariance)
{
    tilted_stratum s;
    angles a;
    double probability = 1;
    const xl_conditional_status status = prepare(given, scratch, &s, &a, &probability);
    if (status != XL_CONDITIONAL_OK)
        return status;
    if (!a.count) {
        *log_norm = 0;
        for (int64_t g = 0; g < s.rows && given->total && !s.origin; g++) {
            *log_norm += (double)s.trials[g] * s.eta[g];
            xl_add_multiple(given->columns, given->repeats * (double)s.trials[g], given->x + g * given->columns, mean);
        }
        return XL_CONDITIONAL_OK;
    }
    *log_norm = log(probability) - (s.origin ? 0 : s.tilt * (double)s.surplus);
    for (int64_t g = 0; g < s.rows; g++)
        *log_norm += commoner(&s, g) * (s.origin ? s.eta[g] + s.tilt : s.eta[g]) -
                     (double)s.trials[g] * log1p(-s.rare[g]);
    if (given->columns)
        add_moments(given, &s, &a, start_vectors(given, &s, &a, scratch + s.rows), mean, covariance);
    return XL_CONDITIONAL_OK;
}

double xl_conditional_skewness(const xl_stratum *given, double *scratch, const double *metric, double *skewness)
{
    tilted_stratum s;
    angles a;
    double probability;
    if (prepare(given, scratch, &s, &a, &probability) != XL_CONDITIONAL_OK || !a.count)
        return 0;
    return add_skewness(given, &s, &a, start_vectors(given, &s, &a, scratch + s.rows), metric, skewness);
}
