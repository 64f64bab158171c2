/* The log-likelihood l of a logistic or Poisson model, and its first three derivatives in the coefficients.
 *
 * A group has a count y, covariates x and the linear predictor eta. With T = sum y x, the gradient of l is T less its
 * mean, the information J is the covariance of T, and the derivative of J is the third cumulant of T (McCullagh and
 * Nelder 1989, Generalized Linear Models, chapters 2 and 7). With strata, all of these are conditional on the totals of
 * the strata. Time is proportional to rows * columns^2. Nothing is allocated. */
#ifndef XL_DERIVATIVES_H
#define XL_DERIVATIVES_H

#include <stdint.h>

typedef struct {
    int64_t rows, columns;
    const double *x;        /* rows by columns: row-major with strata, and column-major without */
    const double *offset;   /* rows */
    const int64_t *events;  /* rows */
    const int64_t *trials;  /* rows, all positive; NULL for Poisson counts */
    int64_t strata;         /* 0 for an unconditional likelihood */
    const int64_t *starts;  /* strata + 1, rising from 0 to rows */
    const int64_t *repeats; /* strata: how many equal strata each stands for */
    int level;              /* of vector instructions */
    int64_t categories;     /* if not 0, each stratum is an xl_matched_set of arrangements.h with so many */
} xl_likelihood;

/* The number of doubles that `scratch` must hold. */
int64_t xl_derivatives_scratch(const xl_likelihood *model);

/* Add x times `coefficients` to the linear predictors. */
void xl_add_predictors(const xl_likelihood *model, const double *coefficients, double *eta);

/* Return l at the linear predictors `eta`, offsets included, without the terms that depend on the counts alone. Set the
 * gradient (columns) and the information (columns by columns). The result is not finite if eta is out of range. */
double xl_log_likelihood(const xl_likelihood *model, const double *eta, double *scratch, double *gradient,
                         double *information);

/* Set skewness[l] to the sum over j and k of metric[j][k] * (third cumulant of T_j, T_k and T_l), for a symmetric
 * `metric`. If that is the inverse of J, this is the gradient of log det J.
 * Returns the greatest x'(metric)x of any group, with x measured from its mean within a stratum.
 * `scratch` must be as xl_log_likelihood left it at the same eta. */
double xl_skewness(const xl_likelihood *model, const double *eta, double *scratch, const double *metric,
                   double *skewness);

#endif
