/* A state is a mixture of the states that have one subject fewer. Let such a part have the probability w, the covariance
 * C and a mean that exceeds the mixture's by d. The mixture's covariance is then the sum of w (C + dd'), and its third
 * cumulant is the sum of w times: the part's own, the three products of C with d, and the cube of d. */
#include "likelihood/arrangements.h"

#include <math.h>

#include "likelihood/matrix.h"

/* A state holds its log weight, its mean, its skewness and its covariance, in that order. */
static int64_t state_size(int64_t columns) { return 1 + columns * (2 + columns); }

/* Set the number of subjects in each category and its place value in a state's index. Returns the number of states. */
static int64_t count_states(const xl_matched_set *set, int64_t *totals, int64_t *places)
{
    int64_t states = 1;
    for (int64_t k = 0; k < set->categories; k++) {
        totals[k] = 0;
        for (int64_t i = 0; i < set->subjects; i++)
            totals[k] += set->events[i * set->categories + k];
        places[k] = states;
        states *= totals[k] + 1;
    }
    return states;
}

int64_t xl_arrangements_scratch(const xl_matched_set *set)
{
    int64_t totals[XL_MOST_CATEGORIES], places[XL_MOST_CATEGORIES];
    return count_states(set, totals, places) * state_size(set->columns) + 2 * set->columns;
}

/* Add a part with the probability w to the second and third cumulants of a state. Returns d'(metric)d. */
static double add_part(int64_t p, double w, const double *part, const double *d, const double *metric, double *image,
                       double *state)
{
    const double *covariance = part + 1 + 2 * p;
    xl_add_multiple(p * p, w, covariance, state + 1 + 2 * p);
    for (int64_t j = 0; j < p; j++)
        xl_add_multiple(p, w * d[j], d, state + 1 + (2 + j) * p);
    if (!metric)
        return 0;
    for (int64_t j = 0; j < p; j++)
        image[j] = xl_dot(p, metric + j * p, d);
    const double length = xl_dot(p, image, d), trace = xl_dot(p * p, metric, covariance);
    for (int64_t j = 0; j < p; j++)
        state[1 + p + j] += w * (part[1 + p + j] + (trace + length) * d[j] + 2 * xl_dot(p, covariance + j * p, image));
    return length;
}

/* Fill in every state, and return the last, which holds all the subjects. Skewness needs a `metric`. */
static const double *sweep(const xl_matched_set *set, double *scratch, const double *metric, double *greatest)
{
    int64_t totals[XL_MOST_CATEGORIES], places[XL_MOST_CATEGORIES], counts[XL_MOST_CATEGORIES] = {0}, placed = 0;
    const int64_t p = set->columns, size = state_size(p), states = count_states(set, totals, places);
    double *d = scratch, *image = d + p, *state = image + p, shares[XL_MOST_CATEGORIES];
    xl_clear(state, states * size);
    for (int64_t index = 1; index < states; index++) {
        int64_t digit = 0;
        for (; counts[digit] == totals[digit]; counts[digit++] = 0)
            placed -= counts[digit];
        counts[digit]++;
        state += size;
        const int64_t row = placed++ * set->categories;
        double top = -INFINITY, mass = 0;
        for (int64_t k = 0; k < set->categories; k++)
            top = fmax(top, shares[k] = counts[k] ? state[-places[k] * size] + set->eta[row + k] : -INFINITY);
        for (int64_t k = 0; k < set->categories; k++)
            mass += shares[k] = exp(shares[k] - top);
        state[0] = top + log(mass);
        for (int64_t k = 0; k < set->categories; k++)
            for (int64_t j = 0; counts[k] && j < p; j++)
                state[1 + j] += shares[k] / mass * (state[1 + j - places[k] * size] + set->x[(row + k) * p + j]);
        for (int64_t k = 0; k < set->categories; k++) {
            if (!counts[k])
                continue;
            const double *part = state - places[k] * size;
            for (int64_t j = 0; j < p; j++)
                d[j] = part[1 + j] + set->x[(row + k) * p + j] - state[1 + j];
            *greatest = fmax(*greatest, add_part(p, shares[k] / mass, part, d, metric, image, state));
        }
    }
    return state;
}

double xl_arrangements_likelihood(const xl_matched_set *set, double *scratch, double *gradient, double *information)
{
    const int64_t p = set->columns;
    double unused = 0, observed = 0;
    const double *all = sweep(set, scratch, NULL, &unused);
    for (int64_t row = 0; row < set->subjects * set->categories; row++)
        if (set->events[row]) {
            observed += set->eta[row];
            xl_add_multiple(p, 1, set->x + row * p, gradient);
        }
    xl_add_multiple(p, -1, all + 1, gradient);
    xl_add_multiple(p * p, 1, all + 1 + 2 * p, information);
    return observed - all[0];
}

double xl_arrangements_skewness(const xl_matched_set *set, double *scratch, const double *metric, double *skewness)
{
    double greatest = 0;
    xl_add_multiple(set->columns, 1, sweep(set, scratch, metric, &greatest) + 1 + set->columns, skewness);
    return greatest;
}
