"""What the recursion costs, and how long to search for a cheaper order of the groups.

A record is one key of a state table with its row of weights, and a cell is one weight of a row. Where a constant is a
pair, the first is for weights that are plain doubles and the second for those that carry an exponent.
"""

SET_UP = 1.2e-3  # of each sweep: its bounds and its keys
PER_BINOMIAL = 1e-8
PER_STAGE = 1e-5
PER_RECORD = 1e-7  # hashing it and filing it
PER_WORD = 2e-9  # writing a table
PER_CELL = (4.5e-10, 2.5e-9)  # adding a multiple of it to another
PER_UNCACHED_CELL = 7e-10  # in addition, for the part of a row past CACHED_CELLS
CACHED_CELLS = 1000

PER_MEETING_WORD = 6e-9  # of the two tables that meet: finding the records that have equal keys
PER_PAIR = (2e-9, 6e-9)  # of a row and a state that are multiplied where the sweeps meet, apart from the row's cells
PER_CODE = 6e-9  # of an array that takes the sums of the products
PER_HASHED_PAIR = (2.5e-8, 8e-8)  # of states whose product goes to a hash table: within CACHED_VALUES, and past that
CACHED_VALUES = 5e4
PER_HASHED_VALUE = 3e-7
PER_VALUE = 8e-7  # of the statistics of interest: sorting it, and the passes for a test, an estimate and limits
PER_SORTED_STATE = 1.5e-6  # of halves that are not multiplied: sorting it, and the passes for an estimate and limits
SORTED_STATE_WORDS = 8

MODULAR_SLOWDOWN = 3  # a count modulo a prime takes this many times as long as one in doubles
PER_RESIDUE = 3e-7  # the Chinese remainder theorem takes this for each value and prime,
PER_RESIDUE_PAIR = 5e-9  # and this for each value and pair of primes

SMALL_BUDGET = 0.002  # a count without a plan gives up after this much work, which is about what planning takes
SMALL_SET_UP = 2e-4  # of such a count, with its estimate and limits
MORE_BOUNDS_SECONDS = (0.008, 0.3)  # longer work repays the search for bounds on sums of two columns, and of three
TWO_THREADS_SECONDS = 0.005  # longer work repays running the two sweeps side by side,
TWO_THREADS_SAVING = 0.6  # which saves this share of the shorter sweep's time
SPLIT_STAGE_SECONDS = 0.01  # a longer stage is split among all the workers

# A group's count adds to the tables as if its range were this many times its variance, plus this many times the mean
# variance in its stratum, plus a little. The constraints keep it from most of its true range.
REACH_PER_VARIANCE = {"binomial": 3.9, "poisson": 3.0, "multinomial": 2.8}
REACH_PER_MEAN_VARIANCE = 0.5
LEAST_REACH = 0.07
SIZE_FACTORS = {"growth": 1.3, "central_overlap": 1.72, "stratum_reach": 0.55}  # see csrc/common/sizes.h

SEARCH_SHARE = 0.08  # of the estimated running time is spent on the search for an order,
LONGEST_SEARCH = 1.0  # but no more than this, so that hopeless work is refused soon
PER_TRIAL = 2e-4  # trying one order takes this,
PER_TRIAL_GROUP = 6e-7  # and this for each group,
PER_TRIAL_ENTRY = 2e-8  # and this for each group and pair of columns


def value_bytes(statistics: int) -> int:
    """The memory for each listed value, at the peak of sorting it and of a test."""
    return 8 * (12 + 2 * statistics)
