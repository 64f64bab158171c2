"""What sampling costs. The sampler counts its work in these terms and never reads the clock, so a seed repeats."""

TRANSITION_SECONDS = 1e-7  # one transition in a look-ahead table that is too large for the cache
WORK_UNIT_SECONDS = 2e-9  # one unit of the work that the kernel counts
PROPOSAL_SECONDS = 2e-3  # the Python that prepares one proposal
PROPOSAL_GROUP_SECONDS = 1e-5  # and its share for each group

# Before any pilot run, the cost is estimated from these alone.
SETUP_SECONDS = 0.01
STEP_SECONDS = 6e-8  # drawing one group's count
STEP_CONSTRAINT_SECONDS = 6e-9  # and its share for each constraint

TABLE_CELL_SECONDS = 5e-8  # drawing and ranking one cell of a table with given margins
FIT_DRAW_SECONDS = 1.5e-9  # one unit of the work of drawing an outcome from a fit
