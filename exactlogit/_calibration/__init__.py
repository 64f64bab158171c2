"""The constants of the cost models, in seconds on one core. `benchmarks/costs.py` compares them with real times.

They decide which route runs and what is refused. They never change the value of an exact answer beyond its stated
error, but under "best" they decide which answers are exact.
"""
