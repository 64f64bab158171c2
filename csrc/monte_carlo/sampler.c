#include "monte_carlo/sampler.h"

#include <math.h>

#include "common/phasor.h"
#include <string.h>

#define NEGLIGIBLE 1e-8    /* counts with less of the proposal than this are left to its defensive part */
#define REACH 2048         /* the most counts weighed on either side of the centre */
#define NORMAL_FROM 6.0    /* standard deviation from which a rounded normal is within 1% of a count's best proposal */
#define FACTORIALS 1024    /* past these, two terms of Stirling's series are exact to 1e-15 */

typedef struct {
    uint64_t random[4];
    double observed_arrangements;
    int64_t work;
    double terms[2 * REACH + 1];
    double log_factorials[FACTORIALS];
} sampler_workspace;

static inline uint64_t rotate(uint64_t word, int by) { return (word << by) | (word >> (64 - by)); }

/* A uniform number in (0, 1), by xoshiro256++ (Blackman and Vigna 2021, ACM Transactions on Mathematical Software). */
static inline double uniform(uint64_t *s)
{
    const uint64_t word = rotate(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = rotate(s[3], 45);
    return ((double)(int64_t)(word >> 12) + 0.5) * 0x1p-52;
}

static inline double clamp(double value, double low, double high)
{
    return value > low ? (value < high ? value : high) : low;
}

static inline double log_factorial(const sampler_workspace *space, int64_t n)
{
    if (n < FACTORIALS)
        return space->log_factorials[n];
    const double x = (double)n;
    return (x + 0.5) * log(x) - x + 0.9189385332046728 + (1 - 1 / (30 * x * x)) / (12 * x);
}

/* log C(n, y) without its constant log n!, or -log y! for a Poisson count. */
static inline double log_arrangements(const sampler_workspace *space, const xl_sampled_group *group, int64_t y)
{
    return -log_factorial(space, y) - (group->is_poisson ? 0 : log_factorial(space, group->trials - y));
}

/* The draw of one group's d. Each method below draws `change` unless `given`, and returns its probability. */
typedef struct {
    const xl_sampled_group *group;
    const xl_normal_step *normal;
    int64_t low, high, change;
    int given;
    double slope, centre;
    const xl_lookahead_slot *table;
    int64_t bits, modulus;
    uint64_t key, stride;
} count_choice;

XL_INLINE double from_table(const count_choice *c, int64_t change)
{
    const uint64_t key = c->key + (uint64_t)change * c->stride;
    return c->table ? xl_lookahead_probability(c->table, c->bits, xl_residue(key, c->modulus)) : 1;
}

/* Weigh the counts outwards from the centre, by the ratio of successive terms. */
XL_INLINE double by_terms(sampler_workspace *space, count_choice *c)
{
    const int64_t start = (int64_t)(c->centre - (double)c->low + 0.5) + c->low;
    const int64_t lowest = xl_max(c->low, start - REACH), highest = xl_min(c->high, start + REACH);
    const double decay = c->normal->odds_decay;
    const double log_odds = c->normal->logit - c->slope - c->normal->curvature * ((double)start + 0.5);
    const double odds = exp(clamp(log_odds, -100, 100));
    double *terms = space->terms + REACH, total = terms[0] = from_table(c, start);

    int64_t last = start, first = start;
    for (double term = 1, factor = odds; last < highest && term > NEGLIGIBLE * total && term < 1e200; factor *= decay) {
        term *= factor * xl_ratio_up(c->group, c->group->events + last);
        last++;
        total += terms[last - start] = term * from_table(c, last);
    }
    for (double term = 1, factor = decay / odds; first > lowest && term < 1e200; factor *= decay) {
        const double ratio = factor * xl_ratio_down(c->group, c->group->events + first);
        if (ratio < 1 && term <= NEGLIGIBLE * total)
            break;
        term *= ratio;
        first--;
        total += terms[first - start] = term * from_table(c, first);
    }
    space->work += 25 + (last - first + 1) * (c->table ? 8 + 2 * xl_max(c->bits - 10, 0) : 4);

    if (c->given)
        return total > 0 && first <= c->change && c->change <= last ? terms[c->change - start] / total : 0;
    if (!(total > 0))
        return 0;
    double left = uniform(space->random) * total;
    for (c->change = first; c->change < last && (left -= terms[c->change - start]) > 0;)
        c->change++;
    return terms[c->change - start] / total;
}

/* A rounded normal, placed by one step of Newton's method. */
static double by_normal(sampler_workspace *space, count_choice *c)
{
    const double y = (double)c->group->events + c->centre + 0.5;
    const double rest = c->group->is_poisson ? 1 : (double)c->group->trials + 1 - y;
    const double precision = 1 / y + (c->group->is_poisson ? 0 : 1 / rest) + c->normal->curvature;
    const double deviation = 1 / sqrt(precision);
    const double gradient = log(rest / y) + c->normal->logit - c->slope - c->normal->curvature * c->centre;
    const double mean = clamp(c->centre + gradient / precision, (double)c->low, (double)c->high);
    space->work += 120;
    if (!c->given) {
        const double radius = sqrt(-2 * log(uniform(space->random)));
        c->change = (int64_t)floor(mean + deviation * radius * cos(TWO_PI * uniform(space->random)) + 0.5);
        if (c->change < c->low || c->change > c->high)
            return 0;
    }
    const double gap = fabs((double)c->change - mean), scale = sqrt(precision / 2);
    return (erfc((gap - 0.5) * scale) - erfc((gap + 0.5) * scale)) / 2;
}

/* The defensive distribution is a rounded one with the density 1 / (1 + |x|)^2. This is its integral from 0. */
static inline double heavy_integral(double x) { return x / (1 + fabs(x)); }

/* Draw c->change from a range of two or more. Returns its probability, or 0 if the attempt has become infeasible. */
XL_INLINE double choose(sampler_workspace *space, count_choice *c)
{
    const xl_normal_step *normal = c->normal;
    const double low = (double)c->low, high = (double)c->high, share = normal->defensive_share;
    const double shrink = 1 / (1 + normal->curvature * normal->variance), variance = normal->variance * shrink;
    c->centre = clamp(normal->mean * shrink - c->slope * variance, low, high);
    const double scale = normal->defensive_scale, from = heavy_integral((low - 0.5 - c->centre) / scale);
    const double mass = heavy_integral((high + 0.5 - c->centre) / scale) - from;
    c->given = uniform(space->random) < share;
    if (c->given) {
        const double integral = from + uniform(space->random) * mass;
        c->change = (int64_t)clamp(floor(c->centre + scale * integral / (1 - fabs(integral)) + 0.5), low, high);
    }

    int rounded = !c->table && variance > NORMAL_FROM * NORMAL_FROM;
    if (rounded) { /* unless the range cuts into it, and the terms can be listed */
        const double room = fmin(c->centre - low, high - c->centre);
        rounded = room * room > 9 * variance || (36 * variance > (double)REACH * REACH && high - low > REACH);
    }
    const double probability = rounded ? by_normal(space, c) : by_terms(space, c);
    if (!(probability > 0) && !c->given)
        return 0;
    const double gap = (double)c->change - c->centre;
    const double heavy = heavy_integral((gap + 0.5) / scale) - heavy_integral((gap - 0.5) / scale);
    return (1 - share) * probability + share * heavy / mass;
}

/* One attempt, written to the next free place of `draws`. Returns whether it met the constraints. */
static int attempt(const xl_proposal *p, sampler_workspace *space, int64_t *state, double *real_state, xl_draws *draws)
{
    const int64_t width = p->bounds.width;
    int64_t *sums = draws->sums + draws->size * p->columns;
    double log_weight = -space->observed_arrangements, probability = 1;
    for (int64_t j = 0; j < width; j++)
        real_state[j] = (double)(state[j] = 0);
    for (int64_t j = 0; j < p->columns; j++)
        sums[j] = 0;

    for (int64_t k = 0; k < p->steps; k++) {
        const xl_sampled_group *group = p->groups + k;
        const int64_t *row = p->rows + k * width;
        count_choice c = {.group = group, .normal = p->normals + k, .low = -group->events};
        c.high = group->trials - group->events;
        xl_narrow(&p->bounds, k, real_state, &c.low, &c.high);
        space->work += 20 + width * p->bounds.count / 3;
        if (c.low > c.high)
            return 0;
        c.change = c.low;
        if (c.low < c.high) {
            const xl_step_table *step_table = p->step_tables + k;
            c.slope = c.normal->intercept;
            for (int64_t j = 0; j < width; j++)
                c.slope += p->slopes[k * width + j] * real_state[j];
            if (step_table->lookahead >= 0) {
                c.table = p->slots + step_table->first;
                c.bits = step_table->bits;
                c.modulus = step_table->modulus;
                c.key = xl_lookahead_key(p->multipliers + step_table->lookahead * width, state, width);
                c.stride = xl_lookahead_key(p->multipliers + step_table->lookahead * width, row, width);
            }
            if (!((probability *= choose(space, &c)) > 0))
                return 0;
            if (probability < 1e-200) {
                log_weight -= log(probability);
                probability = 1;
            }
        }
        const int64_t y = group->events + c.change;
        log_weight += log_arrangements(space, group, y) + (double)c.change * c.normal->log_ways;
        for (int64_t j = 0; j < width; j++)
            real_state[j] = (double)(state[j] += c.change * row[j]);
        for (int64_t j = 0; j < p->columns; j++)
            sums[j] += c.change * p->interest[k * p->columns + j];
        if (draws->tables)
            draws->tables[draws->size * p->steps + k] = y;
    }
    draws->log_weights[draws->size] = log_weight - log(probability);
    return 1;
}

xl_status xl_sample(xl_control *control, const xl_proposal *proposal, const uint64_t *seed, int64_t attempts,
                    xl_draws *draws)
{
    sampler_workspace *space = xl_allocate(control, 1, sizeof *space);
    int64_t *state = xl_allocate(control, proposal->bounds.width, sizeof *state);
    double *real_state = xl_allocate(control, proposal->bounds.width, sizeof *real_state);
    xl_status status = space && state && real_state ? XL_OK : XL_NO_MEMORY;
    draws->size = draws->work = 0;
    if (status == XL_OK) {
        memcpy(space->random, seed, sizeof space->random);
        space->log_factorials[0] = 0;
        for (int n = 1; n < FACTORIALS; n++)
            space->log_factorials[n] = space->log_factorials[n - 1] + log(n);
        space->observed_arrangements = 0;
        for (const xl_sampled_group *group = proposal->groups; group < proposal->groups + proposal->steps; group++)
            space->observed_arrangements += log_arrangements(space, group, group->events);
    }
    for (int64_t i = 0, since_poll = 0; i < attempts && status == XL_OK; i++) {
        space->work = 0;
        draws->size += attempt(proposal, space, state, real_state, draws);
        draws->work += space->work;
        if (xl_interrupted(control, &since_poll, space->work))
            status = XL_STOPPED;
    }
    xl_release(control, space);
    xl_release(control, state);
    xl_release(control, real_state);
    return status;
}
