"""What the ε-scaling kernels and their driver agree on.

The values are compiled into the kernels, whose cache does not notice a change here: clear it after one.
"""

DONE, UNFINISHED, OVERFLOW = range(3)

NEVER = 2**63 - 1
# With these two, no sum of a price and three costs overflows.
MAX_COST = 2**60
MAX_PRICE = 2**62
