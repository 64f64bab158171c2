#include "likelihood/glm_fit.h"

#include <float.h>
#include <math.h>

#include "likelihood/matrix.h"

#define LAST_STEP 1e-7   /* convergence is quadratic, so a step this small leaves an error of about its square */
#define NOISE_GAIN 1e-13 /* a predicted gain below this that no longer shrinks is rounding noise */
#define SAFE_STEP 1.0    /* |dw/d eta| <= w, so a step that moves no eta by more than this always gains */
#define PROOF_STEP 0.5   /* any bound below 1 proves the maximum finite; half allows for rounding */
#define WEAK_PIVOT 1e-5  /* with a pivot this small, the normal equations have lost ten digits */
#define FAR_ETA 300.0    /* weights are computed no further out than this, so that they never vanish */
#define FAR_ABOVE 5.0    /* an ordinary start has no log mean this far above the log of its stratum's total */
#define BATCH 4          /* rows added to the normal equations at a time */

typedef struct {
    double *residuals, *weights; /* groups */
    double *centres;             /* a row for each stratum: its weighted mean vector, then its constant's own step */
    double *factor;              /* rank by rank, upper triangle */
    double *step, *batch;        /* rank; BATCH by rank */
} workspace;

/* A model without constants is treated as one run of groups whose centre is 0. */
static int64_t runs(int64_t strata) { return strata ? strata : 1; }

static int64_t run_end(const xl_newton *fit, int64_t s)
{
    return s + 1 < fit->strata ? fit->starts[s + 1] : fit->groups;
}

static double trials_of(const xl_newton *fit, int64_t g) { return fit->trials ? fit->trials[g] : INFINITY; }

int64_t xl_newton_scratch(int64_t groups, int64_t rank, int64_t strata)
{
    return 2 * groups + runs(strata) * (rank + 1) + rank * (rank + 1 + BATCH);
}

static workspace divide_scratch(const xl_newton *fit)
{
    workspace w;
    w.residuals = fit->scratch;
    w.weights = w.residuals + fit->groups;
    w.centres = w.weights + fit->groups;
    w.factor = w.centres + runs(fit->strata) * (fit->rank + 1);
    w.step = w.factor + fit->rank * fit->rank;
    w.batch = w.step + fit->rank;
    return w;
}

/* Centring each stratum at its weighted mean gives the Schur complement without cancellation. */
static void find_centres(const xl_newton *fit, workspace w)
{
    const int64_t rank = fit->rank;
    xl_clear(w.centres, runs(fit->strata) * (rank + 1));
    for (int64_t s = 0, g = 0; s < fit->strata; s++) {
        double *restrict centre = w.centres + s * (rank + 1), mass = 0;
        for (; g < run_end(fit, s); g++) {
            mass += w.weights[g];
            centre[rank] += w.residuals[g];
            for (int64_t j = 0; j < rank; j++)
                centre[j] += w.weights[g] * fit->vectors[g * rank + j];
        }
        for (int64_t j = 0; j <= rank; j++)
            centre[j] /= mass;
    }
}

/* Add the outer products of a batch of rows to the upper triangle of a matrix. */
static void add_products(int64_t rank, const double *restrict batch, double *restrict upper)
{
    const double *a = batch, *b = a + rank, *c = b + rank, *d = c + rank;
    for (int64_t i = 0; i < rank; i++)
        for (int64_t j = i; j < rank; j++)
            upper[i * rank + j] += (a[i] * a[j] + b[i] * b[j]) + (c[i] * c[j] + d[i] * d[j]);
}

/* Givens rotations update the triangular factor itself: slower, but they do not square the condition number. */
static void add_rotations(int64_t rank, double *restrict batch, double *restrict upper)
{
    for (double *row = batch; row < batch + BATCH * rank; row += rank)
        for (int64_t i = 0; i < rank; i++) {
            double *line = upper + i * rank;
            const double length = sqrt(line[i] * line[i] + row[i] * row[i]);
            if (row[i] == 0 || length == 0)
                continue;
            const double cosine = line[i] / length, sine = row[i] / length;
            for (int64_t j = i; j < rank; j++) {
                const double rotated = cosine * line[j] + sine * row[j];
                row[j] = cosine * row[j] - sine * line[j];
                line[j] = rotated;
            }
        }
}

/* Put the gradient in w.step, and in w.factor the information matrix or, by rotations, its Cholesky factor. */
static void accumulate(const xl_newton *fit, workspace w, int by_rotations)
{
    const int64_t rank = fit->rank;
    xl_clear(w.factor, w.batch - w.factor); /* and the step, which lies between them */
    for (int64_t s = 0, g = 0; s < runs(fit->strata); s++)
        for (const double *centre = w.centres + s * (rank + 1); g < run_end(fit, s); g++) {
            const int64_t filled = g % BATCH + 1;
            const double root = sqrt(w.weights[g]), residual = w.residuals[g];
            double *restrict row = w.batch + (filled - 1) * rank, *restrict gradient = w.step;
            for (int64_t j = 0; j < rank; j++) {
                const double centred = fit->vectors[g * rank + j] - centre[j];
                gradient[j] += residual * centred;
                row[j] = root * centred;
            }
            if (filled < BATCH && g + 1 < fit->groups)
                continue;
            xl_clear(w.batch + filled * rank, (BATCH - filled) * rank);
            if (by_rotations)
                add_rotations(rank, w.batch, w.factor);
            else
                add_products(rank, w.batch, w.factor);
        }
}

/* Factor in place, or return 0 at a weak pivot. Gradients carry rounding from residuals of order 1 however small the
 * weights have become, so a pivot is compared with 1 as well as with the largest. */
static int cholesky(int64_t rank, double *upper)
{
    double largest = 1;
    for (int64_t i = 0; i < rank; i++)
        largest = fmax(largest, upper[i * rank + i]);
    for (int64_t i = 0; i < rank; i++) {
        double *line = upper + i * rank;
        if (!(line[i] > WEAK_PIVOT * WEAK_PIVOT * largest))
            return 0;
        const double pivot = sqrt(line[i]);
        for (int64_t j = i; j < rank; j++)
            line[j] /= pivot;
        for (int64_t k = i + 1; k < rank; k++)
            for (int64_t j = k; j < rank; j++)
                upper[k * rank + j] -= line[k] * line[j];
    }
    return 1;
}

/* Solve R'R x = b in place. Pivots lost to rounding are raised to its level. */
static void substitute(int64_t rank, double *upper, double *b)
{
    double least = exp(-FAR_ETA);
    for (int64_t i = 0; i < rank; i++)
        least = fmax(least, DBL_EPSILON * upper[i * rank + i]);
    for (int64_t i = 0; i < rank; i++) {
        upper[i * rank + i] = fmax(upper[i * rank + i], least);
        b[i] /= upper[i * rank + i];
        for (int64_t j = i + 1; j < rank; j++)
            b[j] -= upper[i * rank + j] * b[i];
    }
    for (int64_t i = rank; i-- > 0;) {
        for (int64_t j = i + 1; j < rank; j++)
            b[i] -= upper[i * rank + j] * b[j];
        b[i] /= upper[i * rank + i];
    }
}

/* From residuals and weights to w.step and fit->move. Returns whether rounding left them accurate. */
static int solve(xl_newton *fit, workspace w)
{
    const int64_t rank = fit->rank;
    find_centres(fit, w);
    accumulate(fit, w, 0);
    const int reliable = cholesky(rank, w.factor);
    if (!reliable)
        accumulate(fit, w, 1);
    substitute(rank, w.factor, w.step);
    for (int64_t s = 0, g = 0; s < runs(fit->strata); s++)
        for (const double *centre = w.centres + s * (rank + 1); g < run_end(fit, s); g++) {
            double move = centre[rank];
            for (int64_t j = 0; j < rank; j++)
                move += (fit->vectors[g * rank + j] - centre[j]) * w.step[j];
            fit->move[g] = move;
        }
    return reliable;
}

/* The log-likelihood at eta + length * move: summed with Kahan's compensation. */
static double log_likelihood_at(const xl_newton *fit, double length)
{
    double sum = 0, lost = 0;
    for (int64_t g = 0; g < fit->groups; g++) {
        const double eta = fit->eta[g] + length * fit->move[g], y = fit->events[g], n = trials_of(fit, g);
        const double loss = fit->trials ? n * log1p(exp(-fabs(eta))) + (eta > 0 ? n - y : y) * fabs(eta)
                                        : exp(eta) - y * eta;
        const double term = loss - lost, next = sum + term;
        lost = (next - sum) - term;
        sum = next;
    }
    return -sum;
}

double xl_newton_log_likelihood(xl_newton *fit)
{
    if (isnan(fit->log_likelihood))
        fit->log_likelihood = log_likelihood_at(fit, 0);
    return fit->log_likelihood;
}

/* The usual start: weighted least squares on log((y + 1/2) / (n - y + 1/2)), or on log(y + 1/2). */
static void fit_linked_counts(xl_newton *fit)
{
    const workspace w = divide_scratch(fit);
    for (int64_t g = 0; g < fit->groups; g++) {
        const double some = fit->events[g] + 0.5, others = fit->trials ? fit->trials[g] - fit->events[g] + 0.5 : 1;
        w.weights[g] = fit->trials ? some * others / (some + others) : some;
        w.residuals[g] = w.weights[g] * (log(some / others) - fit->offset[g]);
    }
    solve(fit, w);
    xl_copy(fit->coordinates, w.step, fit->rank);
    for (int64_t g = 0; g < fit->groups; g++)
        fit->eta[g] = fit->move[g] + fit->offset[g];
}

/* Newton's method lowers a Poisson mean that is far too large by only a factor e in each step. So a stratum that starts
 * with one, as extreme offsets can make it, is lowered until its largest mean is its total count. */
static void lower_huge_means(xl_newton *fit)
{
    for (int64_t s = 0; s < fit->strata; s++) {
        double largest = -INFINITY, total = 0.5;
        for (int64_t g = fit->starts[s]; g < run_end(fit, s); g++) {
            largest = fmax(largest, fit->eta[g]);
            total += fit->events[g];
        }
        const double excess = largest - log(total);
        for (int64_t g = fit->starts[s]; excess > FAR_ABOVE && g < run_end(fit, s); g++)
            fit->eta[g] -= excess;
    }
}

void xl_newton_start(xl_newton *fit, int given)
{
    if (given)
        xl_clear(fit->move, fit->groups);
    else
        fit_linked_counts(fit);
    if (!fit->trials)
        lower_huge_means(fit);
    fit->finite = 1;
    for (int64_t g = 0; g < fit->groups; g++)
        fit->finite &= 0 < fit->events[g] && fit->events[g] < trials_of(fit, g);
    fit->gain = INFINITY;
    fit->log_likelihood = NAN;
    fit->converged = 0;
}

/* The share of the step to take: the first of 1, 1/4, 1/16, ... that gains, or else one short enough that it must. */
static double step_length(xl_newton *fit, double longest)
{
    const double safe = longest > SAFE_STEP ? SAFE_STEP / longest : 1;
    for (double length = 1; length > safe; length /= 4) {
        const double reached = log_likelihood_at(fit, length);
        if (reached >= xl_newton_log_likelihood(fit)) {
            fit->log_likelihood = reached;
            return length;
        }
    }
    fit->log_likelihood = NAN;
    return safe;
}

void xl_newton_step(xl_newton *fit)
{
    const workspace w = divide_scratch(fit);
    for (int64_t g = 0; g < fit->groups; g++) {
        /* y - np as yq - (n - y)p stays accurate where p is within rounding of 1. */
        const double eta = fit->eta[g], y = fit->events[g], n = trials_of(fit, g);
        const double odds = exp(eta > FAR_ETA ? FAR_ETA : eta < -FAR_ETA ? -FAR_ETA : eta);
        const double q = 1 / (1 + odds), p = odds * q;
        w.residuals[g] = fit->trials ? y * q - (n - y) * p : y - odds;
        w.weights[g] = fit->trials ? n * p * q : odds;
    }
    int proved = solve(fit, w);
    double longest = 0, gain = 0;
    for (int64_t g = 0; g < fit->groups; g++) {
        const double move = fit->move[g], side = (fit->events[g] == trials_of(fit, g)) - (fit->events[g] == 0);
        proved &= side * move < PROOF_STEP;
        longest = fabs(move) > longest ? fabs(move) : longest;
        gain += w.residuals[g] * move;
    }
    fit->finite |= proved;
    fit->converged = (longest < LAST_STEP && !isnan(gain)) || (fit->gain / 2 <= gain && gain < NOISE_GAIN) ||
                     gain < NOISE_GAIN * NOISE_GAIN;
    fit->gain = gain;
    const double length = step_length(fit, longest);
    for (int64_t j = 0; j < fit->rank; j++)
        fit->coordinates[j] += length * w.step[j];
    for (int64_t g = 0; g < fit->groups; g++)
        fit->eta[g] += length * fit->move[g];
}
