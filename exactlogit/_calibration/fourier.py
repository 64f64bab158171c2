"""What Fourier inversion costs. The kernel counts its work in scans and products; see csrc/fourier/fourier.h."""

# The kernel, with AVX2.
PER_SCAN = 1.2e-9  # one class of cosine terms at one index
PER_PRODUCT = 8e-10  # one factor of the characteristic function at one point
PER_TABLE_ENTRY = 3e-8  # one sine and cosine

# Past four long axes, each makes the kernel evaluate this many times more points than a normal curve would need.
EXCESS_PER_AXIS = 1.45

# The tilt and the grid of one window, in Python.
PER_PROBLEM = 5e-3  # once: the blocks, the ends of the support, and the root finding
PER_WINDOW = 2.5e-3
PER_COLUMN = 4e-4
PER_GROUP_AND_COLUMN = 2e-6
PER_CONDITIONED_GROUP = 3e-6  # for each column, in strata with several events

PER_VALUE = 2e-7  # one value of a window: its share of the transform, and of the root finding
BYTES_PER_VALUE = 90

# A window that takes this many times its work in Python is computed once, with totals in place of any others. One
# coefficient then takes about so many totals, or else as long as so many windows.
WORTH_TOTALS = 3.0
USUAL_TOTALS = 5.5
USUAL_WINDOWS = 3.0
USUAL_JOINT_WINDOWS = 1.6  # for a joint test, whose one window must be finer if the p-value is small

# A kernel that takes longer than these repays the bound on the largest probability, or the search for a root lattice.
PEAK_BOUND_SECONDS = 4e-4
ROOT_LATTICE_SECONDS = 6e-3
ROOT_LATTICE_PER_GROUP = 3e-5

# The kernel's work is estimated by walking a sample of the grid.
MANY_ENTRIES = 600  # with more groups times columns, a cruder estimate comes first
UNSAMPLED_SECONDS = 5e-4  # a grid that takes less than this without any skipping needs no sample
SAMPLE_SHARE = 0.03  # of the window's time, for one sample
SAMPLE_SECONDS = 0.02  # and no more than this, so that a refusal comes soon
WORTH_ANOTHER_SAMPLE = 0.01  # a window this long repays a second sample that may raise its threshold

# A statistic without a grid.
PER_FREQUENCY = 4e-9  # of a high band, besides the kernel
PER_REAL_GROUP = 3e-6  # for the range of the statistic under one tilt
BYTES_PER_FREQUENCY = 60  # between 16 if nearly all are skipped and 100 if none is
USUAL_MOMENTS = 18  # evaluations of the total, for one coefficient
ROUGH_DEVIATION = 20.0  # the work is no less than for a statistic on a grid, with this standard deviation in steps
QUICK_PASS_SECONDS = 0.15  # spent first at an end of the support, where it is often enough
