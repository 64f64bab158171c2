/* The likelihood of one stratum of a multinomial model, given its number of subjects in each category.
 *
 * Subject i has a row of covariates x and a linear predictor eta for each category. An arrangement gives each subject a
 * category, with the observed number in each. Its weight is the exponential of the sum of the chosen eta, and T is the
 * sum of the chosen x. The sum over the arrangements is built up one subject at a time (Gail, Lubin and Rubinstein
 * 1981, Biometrika 68, 703-707). A state is the number of subjects so far in each category, and it carries the
 * logarithm of its weight and the cumulants of its part of T. Time is proportional to states * categories * columns^2. */
#ifndef XL_ARRANGEMENTS_H
#define XL_ARRANGEMENTS_H

#include <stdint.h>

#define XL_MOST_CATEGORIES 32

typedef struct {
    int64_t subjects, categories, columns;
    const double *x;       /* [subjects][categories][columns] */
    const double *eta;     /* [subjects][categories] */
    const int64_t *events; /* [subjects][categories] 1 for the subject's own category, and 0 for the others */
} xl_matched_set;

/* The number of doubles that `scratch` must hold. */
int64_t xl_arrangements_scratch(const xl_matched_set *set);

/* Return the log-likelihood, and add to its gradient and to the information (columns by columns). */
double xl_arrangements_likelihood(const xl_matched_set *set, double *scratch, double *gradient, double *information);

/* Add to skewness[l] the sum over j and k of metric[j][k] * (third cumulant of T_j, T_k and T_l). Returns the greatest
 * d'(metric)d of any change d that one subject's category makes to the mean of T. */
double xl_arrangements_skewness(const xl_matched_set *set, double *scratch, const double *metric, double *skewness);

#endif
