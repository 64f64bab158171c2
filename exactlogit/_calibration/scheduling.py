"""The times at which one way to arrange the work becomes better than another."""

# A complete count estimated at less than this is run without planning any rival. It is under twice the least time
# that Fourier inversion takes.
QUICK_SECONDS = 0.025
# The same where no covariate is conditioned on. Inversion is then one transform, while the count has long, slow rows.
QUICK_SECONDS_ALONE = 0.009

# The coefficients of a fit run side by side on threads if together they take longer than the first of these, and none
# takes longer than the second. A longer one is better split among the workers.
SIDE_BY_SIDE_LEAST_TOTAL = 0.02
SIDE_BY_SIDE_LONGEST = 1.0

LISTING_SECONDS = 5.0  # "auto" spends this long on a complete count when the values themselves are asked for
NEAR_TIE_SECONDS = 60.0  # and this long on one that would only settle a near tie

# "best" has this budget by default, and does exact work that is estimated to take at most this part of it on one core.
# The rest allows for estimates that are too low.
BEST_SECONDS = 5.0
BEST_PLANNED_SHARE = 0.6
BEST_OVERRUN = 1.5  # times the budget, after which exact work that is still running gives way to an approximation
BEST_MEMORY = 2**30  # bytes
MANY_COLUMNS = 64  # with more, "best" first asks whether it can afford to plan,
PER_ENTRY = 2.5e-6  # which takes this for each group and column
PREDICTION_SHARES = 10  # a predicted row gets this part of the budget, however many rows are predicted with it

# A term without a grid is counted completely if that takes at most the first of these times. Otherwise, and unless the
# caller has named an `rtol`, it gets the closest bound that takes at most the second.
REAL_COUNT_SECONDS = 20.0
REAL_BOUND_SECONDS = 10.0

# If there are more Poisson events than this, and other exact work would take this long, the counts are cut off.
MANY_EVENTS, TRUNCATING_SECONDS = 100_000, 1.0

PLANNING_SECONDS = 0.025  # planning takes about as long as the work itself, up to this
SERIAL_SECONDS = 0.2  # about this much of any work is in Python, or in steps too short to share among workers


def elapsed_seconds(seconds: float, workers: int) -> float:
    """The time on the clock, planning included, of work that is estimated at `seconds` on one core."""
    serial = min(seconds, SERIAL_SECONDS)
    return min(seconds, PLANNING_SECONDS) + serial + (seconds - serial) / workers
