#include "screen/inversion.h"

#include <float.h>
#include <math.h>

#include "common/phasor.h"
#include "recursion/small_parts.h"

#define KEPT 12 /* frequencies, from 0 */
/* N over the standard deviation of U. It is the root of 2 pi KEPT, at which a normal U has the same error from aliasing
 * as from the frequencies left out, about exp(-38). */
#define DEVIATIONS 8.7
#define NEGLIGIBLE 1e-250    /* a probability; leaving out smaller ones keeps the arithmetic clear of underflow */
#define MOST_LOST 1e-238     /* by that in all, since no budget allows 10^12 terms */
#define CENTRED 0.1          /* standard deviations, between the mean of U and 0 */
#define MOST_TILTS 40
#define LARGEST_EXPONENT 600 /* of exp(lambda u) */
#define MOST_MEMORY (INT64_C(1) << 25)
#define TRANSFORM_WORK 1 /* of one count at KEPT frequencies; most counts are too small to need it */
#define PRODUCT_WORK 3   /* of one term of a convolution */

enum { ALIASED_BELOW, ALIASED_ABOVE, LEFT_OUT, ROUNDED, BOUNDS };

typedef struct {
    double real[KEPT], imaginary[KEPT];
} spectrum;

struct xl_stratum_transform {
    xl_rectangle table;     /* each row is scaled to a sum of 1, and later to its tilted probability */
    xl_log_counts marginal; /* of u, before the tilt */
    double *bounds;         /* [BOUNDS][table.size[1]] the logarithm of b_s(t) */
    double *values;         /* [table.size[1]] t; the other arrays are in the same allocation */
};

#define XL_BODY "screen/inversion_rows.h"
#include "common/simd/each_level.h"

static int always_stop(void *context) { return (void)context, 1; }

/* Count one stratum's outcomes, and sum them over t. Returns 0 past the budget, or if a count has overflowed. */
static int tabulate(xl_small_run *run, const xl_small_group *groups, int64_t count, xl_stratum_transform *own)
{
    if (!xl_sweep_small(run, groups, count, 1, &own->table))
        return 0;
    const int64_t rows = own->table.size[0], width = own->table.size[1];
    if (!(own->values = xl_allocate(run->control, (BOUNDS + 1) * width + 2 * rows, sizeof *own->values)))
        return 0;
    own->bounds = own->values + width;
    double *u = own->bounds + BOUNDS * width, *log_weights = u + rows;
    own->marginal = (xl_log_counts){rows, u, log_weights};
    for (int64_t j = 0; j < width; j++)
        own->values[j] = (double)(own->table.start[1] + j);
    for (int64_t i = 0; i < rows; i++) {
        xl_word *row = own->table.cells + i * width;
        double sum = 0;
        for (int64_t j = 0; j < width; j++)
            sum += row[j].real;
        if (!(sum < 1 / DBL_MIN))
            return 0;
        u[i] = (double)(own->table.start[0] + i), log_weights[i] = log(sum);
        for (int64_t j = 0; sum > 0 && j < width; j++)
            row[j].real /= sum;
    }
    return 1;
}

static double log_total(xl_log_counts counts, double beta)
{
    xl_part parts[3];
    double largest = -INFINITY, total = 0;
    xl_parts_of_list(&counts, beta, parts);
    for (int k = 0; k < 3; k++)
        largest = parts[k].log_total > largest ? parts[k].log_total : largest;
    for (int k = 0; k < 3; k++)
        total += parts[k].log_total > -INFINITY ? exp(parts[k].log_total - largest) : 0;
    return largest + log(total);
}

/* Turn the tables into probabilities under which the mean of U is near 0, and return its standard deviation.
 * Any tilt gives the same q(t) but for a factor, so a poor one only loosens the bounds. */
static double tilt(xl_inversion *found)
{
    double gamma = 0, variance = 0;
    for (int iteration = 0; iteration < MOST_TILTS; iteration++) {
        double mean = variance = 0, own_mean;
        for (int64_t s = 0; s < found->strata; s++)
            variance += xl_moments(&found->transforms[s].marginal, gamma, &own_mean), mean += own_mean;
        if (mean * mean <= CENTRED * CENTRED * variance)
            break;
        gamma -= mean / fmax(variance, fabs(mean));
    }
    for (xl_stratum_transform *own = found->transforms; own < found->transforms + found->strata; own++) {
        const double scale = log_total(own->marginal, gamma);
        for (int64_t i = 0; i < own->table.size[0]; i++) {
            const double factor = exp(own->marginal.log_weights[i] + gamma * own->marginal.values[i] - scale);
            for (int64_t j = 0; j < own->table.size[1]; j++)
                own->table.cells[i * own->table.size[1] + j].real *= factor;
        }
        /* Each of the three terms of that exponent is at most about twice the largest logarithm of a double. */
        found->table_error += DBL_EPSILON * (6 * log(DBL_MAX) + (double)own->table.size[1]);
    }
    return sqrt(variance);
}

/* exp(2 pi i k u / period) is entry k mod KEPT of waves[(k / KEPT) period + u mod period]. */
static spectrum *make_waves(xl_control *control, int64_t period, int64_t blocks)
{
    spectrum *waves = xl_allocate(control, blocks * period, sizeof *waves);
    for (int64_t u = 0; waves && u < period; u++) {
        const double angle = TWO_PI * (double)u / (double)period;
        waves[u].real[1] = cos(angle), waves[u].imaginary[1] = sin(angle);
    }
    for (int64_t k = 0; waves && k < blocks * KEPT; k++)
        for (int64_t u = 0, turn = 0; u < period; u++, turn += k - (turn + k >= period ? period : 0)) {
            waves[k / KEPT * period + u].real[k % KEPT] = waves[turn].real[1];
            waves[k / KEPT * period + u].imaginary[k % KEPT] = waves[turn].imaginary[1];
        }
    return waves;
}

/* Fill in F_s at the frequencies that are kept, and the stratum's bounds. Its marginal weights give way to
 * exp(lambda u). Probabilities that cannot show beside the largest for their t count as rounding error. */
static void transform(xl_stratum_transform *own, int isa, const spectrum *waves, int64_t period, double lambda,
                      spectrum *result)
{
    const int64_t rows = own->table.size[0], width = own->table.size[1];
    double *growth = own->bounds + BOUNDS * width + rows;
    for (int64_t i = 0; i < rows; i++)
        growth[i] = exp(lambda * own->marginal.values[i]);
    for (int64_t j = 0; j < width; j++) {
        const double *column = &own->table.cells[j].real;
        double largest = 0, bounds[BOUNDS] = {0};
        for (int64_t i = 0; i < rows; i++)
            largest = column[i * width] > largest ? column[i * width] : largest;
        int64_t first = 0, end = largest > NEGLIGIBLE ? rows : 0;
        while (first < end && column[first * width] < DBL_EPSILON * largest)
            first++;
        while (first < end && column[(end - 1) * width] < DBL_EPSILON * largest)
            end--;
        for (int64_t i = first; i < end; i++) { /* in units of the largest, so that nothing underflows */
            const double relative = column[i * width] / largest;
            bounds[ALIASED_BELOW] += relative / growth[i], bounds[ALIASED_ABOVE] += relative * growth[i];
            bounds[ROUNDED] += relative;
        }
        const int64_t phase = ((own->table.start[0] + first) % period + period) % period;
        for (int64_t block = 0; 2 * block * KEPT < period; block++) {
            const spectrum sum = XL_AT_LEVEL(isa, transform)(column + first * width, width, end - first,
                                                             waves + block * period, phase, period);
            if (!block)
                result[j] = sum;
            for (int k = 0; block && first < end && k < KEPT && 2 * (block * KEPT + k) < period; k++) {
                const double real = sum.real[k] / largest, imaginary = sum.imaginary[k] / largest;
                const double square = real * real + imaginary * imaginary;
                bounds[LEFT_OUT] = square > bounds[LEFT_OUT] ? square : bounds[LEFT_OUT];
            }
        }
        bounds[LEFT_OUT] = sqrt(bounds[LEFT_OUT]) + 4 * (double)rows * DBL_EPSILON * bounds[ROUNDED];
        for (int kind = 0; kind < BOUNDS; kind++)
            own->bounds[kind * width + j] = log(bounds[kind]) + log(largest);
    }
}

/* Leave out the entries at either end that have no probability, and return how many there were at the start. */
static int64_t trim(const spectrum *entries, int64_t *count)
{
    int64_t first = 0;
    while (*count > 1 && entries[first].real[0] == 0)
        first++, --*count;
    while (*count > 1 && entries[first + *count - 1].real[0] == 0)
        --*count;
    return first;
}

static int list_values(xl_inversion *found, const spectrum *product, int64_t start, int64_t count, int64_t period,
                       double rounding)
{
    double *values = xl_allocate(&found->memory, 2 * count, sizeof *values);
    int64_t listed = 0, has_observed = 0;
    for (int64_t i = 0; values && i < count; i++) {
        double sum = product[i].real[0];
        for (int k = 1; k < KEPT; k++)
            sum += 2 * product[i].real[k];
        if ((sum /= (double)period) > rounding * product[i].real[0]) {
            values[listed] = (double)(start + i), values[count + listed++] = log(sum);
            has_observed |= start + i == 0;
        }
    }
    found->counts = (xl_log_counts){listed, values, values ? values + count : NULL};
    found->log_rounding = log(2 * rounding); /* twice, for the values that were too small to list */
    return has_observed != 0;
}

static int multiply(xl_small_run *run, xl_inversion *found)
{
    const double deviation = tilt(found);
    if (!(deviation * deviation < run->budget))
        return 0;
    const int64_t blocks = 1 + (int64_t)(DEVIATIONS * deviation / (2 * KEPT));
    const int64_t period = blocks == 1 ? 2 * KEPT - 1 : (int64_t)(DEVIATIONS * deviation) | 1;
    int64_t longest = 1, widest = 0, farthest = 1;
    double rounding = 2 * KEPT * DBL_EPSILON;
    for (const xl_stratum_transform *own = found->transforms; own < found->transforms + found->strata; own++) {
        const int64_t rows = own->table.size[0], width = own->table.size[1];
        if (xl_spend(run, (double)(TRANSFORM_WORK * rows * blocks) * (double)width))
            return 0;
        longest += width - 1, widest = xl_max(widest, width), farthest = xl_max(farthest, rows);
        rounding += DBL_EPSILON * (double)(3 * rows + 2 * width + 16);
    }
    const double lambda = fmin((double)period / fmax(deviation * deviation, 1), LARGEST_EXPONENT / (double)farthest);
    found->log_aliasing = -lambda * (double)period;
    spectrum *waves = make_waves(run->control, period, blocks);
    spectrum *space = xl_allocate(run->control, 2 * longest + widest, sizeof *space), *done = space;
    int going = waves && space;
    int64_t start = 0, count = 1;
    for (int k = 0; going && k < KEPT; k++)
        done->real[k] = 1, done->imaginary[k] = 0;
    for (int64_t s = 0; going && s < found->strata; s++) {
        xl_stratum_transform *own = found->transforms + s;
        spectrum *factor = space + 2 * longest, *next = space + (s % 2 ? 0 : longest);
        int64_t width = own->table.size[1];
        transform(own, run->design->isa, waves, period, lambda, factor);
        const int64_t skipped = trim(factor, &width);
        if ((going = !xl_spend(run, PRODUCT_WORK * (double)count * (double)width)) != 0) {
            XL_AT_LEVEL(run->design->isa, convolve)(done, count, factor + skipped, width, next);
            count += width - 1;
            done = next + trim(next, &count);
            start += own->table.start[1] + skipped + (done - next);
        }
    }
    going = going && list_values(found, done, start, count, period, rounding);
    xl_release(run->control, waves);
    xl_release(run->control, space);
    return going;
}

int xl_invert(const xl_small_design *design, double budget, xl_inversion *result)
{
    *result = (xl_inversion){.memory = {.limit = MOST_MEMORY, .should_stop = always_stop}};
    xl_small_run run = {design, &result->memory, .ring = {.kind = XL_PLAIN}, .budget = budget};
    xl_small_group *groups = NULL;
    const int64_t count = design->groups;
    int going = design->constant && xl_prepare_small(&run, &groups, &result->step) == XL_COUNTED &&
                groups->nuisance == 1 && groups->stratum != groups[count - 1].stratum &&
                (result->transforms = xl_allocate(run.control, count, sizeof *result->transforms)) != NULL;
    for (int64_t first = 0, g = 1; going && g <= count; g++)
        if (g == count || groups[g].stratum != groups[first].stratum) {
            xl_stratum_transform *own = result->transforms + result->strata++;
            *own = (xl_stratum_transform){.values = NULL};
            going = tabulate(&run, groups + first, g - first, own);
            first = g;
        }
    result->table_error = DBL_EPSILON * run.roundings;
    going = going && multiply(&run, result);
    result->work = fmin(run.work, budget);
    xl_release(run.control, groups);
    return going;
}

/* A bound on the sum of |e(t)| exp(beta t), as a multiple of exp(log_unit). */
static double error_at(const xl_inversion *found, double beta, double log_unit)
{
    double logs[BOUNDS] = {found->log_aliasing, found->log_aliasing, 0, found->log_rounding};
    double log_lost = log(MOST_LOST);
    for (const xl_stratum_transform *own = found->transforms; own < found->transforms + found->strata; own++) {
        const int64_t width = own->table.size[1];
        for (int kind = 0; kind < BOUNDS; kind++)
            logs[kind] += log_total((xl_log_counts){width, own->values, own->bounds + kind * width}, beta);
        log_lost += beta * own->values[beta > 0 ? width - 1 : 0];
    }
    double error = exp(log_lost - log_unit);
    for (int kind = 0; kind < BOUNDS; kind++)
        error += exp(logs[kind] - log_unit);
    return error + found->table_error;
}

/* At the estimate the error is compared with the least of the three parts. That also bounds it in a small tail at any
 * other coefficient, since moving from there to the estimate raises every term of that tail. So elsewhere it only has
 * to be small beside the total. */
int xl_is_accurate(xl_inversion *found, double lower, double estimate, double upper, double tolerance)
{
    if (!isfinite(lower) || !isfinite(upper))
        return 0;
    xl_part parts[3];
    xl_parts_of_list(&found->counts, estimate, parts);
    const double least = fmin(fmin(parts[0].log_total, parts[2].log_total), parts[1].log_total);
    int accurate = error_at(found, estimate, least) <= tolerance;
    const double others[3] = {lower, 0, upper};
    for (int k = 0; accurate && k < 3; k++)
        accurate = error_at(found, others[k], log_total(found->counts, others[k])) <= tolerance;
    return accurate;
}

void xl_free_inversion(xl_inversion *result)
{
    for (int64_t s = 0; s < result->strata; s++) {
        xl_release(&result->memory, result->transforms[s].table.cells);
        xl_release(&result->memory, result->transforms[s].values);
    }
    xl_release(&result->memory, result->transforms);
    xl_release(&result->memory, (void *)result->counts.values);
}
