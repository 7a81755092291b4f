"""The step that every Gaussian model of a table with gaps takes for each row."""

import math

from missom._shared.jit import kernel
from missom._shared.types import Floats, Ints


# As fastmath, but for its ban on NaN and infinity, which callers may hold.
@kernel(fastmath={"reassoc", "contract", "arcp", "nsz"}, forceinline=True)
def invert_block(precision: Floats, gaps: Ints, block: Floats) -> float:
    """Write the gaps' covariance given the other cells into the corner of `block`.

    That is the inverse of precision[gaps, gaps], whose log determinant is returned.
    """
    m, log_determinant = len(gaps), 0.0
    for a in range(m):
        for b in range(m):
            block[a, b] = precision[gaps[a], gaps[b]]
    for a in range(m):
        log_determinant += math.log(block[a, a])
        factor, block[a, a] = 1 / block[a, a], 1.0
        for c in range(m):
            block[a, c] *= factor
        for b in range(m):
            if b != a:
                factor, block[b, a] = block[b, a], 0.0
                for c in range(m):
                    block[b, c] -= factor * block[a, c]
    return log_determinant
