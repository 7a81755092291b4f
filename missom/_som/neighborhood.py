"""The neighborhood function V as a table that the kernels read, and the kernels' block layout."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from missom._shared.simd import WIDTH
from missom._shared.types import Floats, Floats32, Ints
from missom._som import kernels


def to_blocks(by_unit: NDArray[np.floating]) -> Floats32:
    """Turn (K, p) into the kernels' (blocks, p, 32), starting on a cache line."""
    n_units, p = by_unit.shape
    n_blocks = -(-n_units // WIDTH)
    padded = np.full((n_blocks * WIDTH, p), np.nan, np.float32)
    padded[:n_units] = by_unit
    memory = np.empty(padded.size + 16, np.float32)
    skip = -memory.ctypes.data % 64 // memory.itemsize
    blocks = memory[skip : skip + padded.size].reshape(n_blocks, p, WIDTH)
    blocks[:] = padded.reshape(n_blocks, WIDTH, p).transpose(0, 2, 1)
    return blocks


def from_blocks(blocks: Floats32, n_units: int) -> Floats:
    """The reverse of `to_blocks`."""
    by_unit = blocks.transpose(0, 2, 1).reshape(-1, blocks.shape[1])[:n_units]
    return np.ascontiguousarray(by_unit, np.float64)


class Layout(NamedTuple):
    """What `Neighborhood` needs of a grid."""

    levels: Floats  # The distinct squared distances.
    level_of: Ints  # (2, 2 ydim - 1, 2 xdim - 1): for each parity of row and each offset.
    starts: Ints  # (K,)

    @classmethod
    def of(cls, squared_offsets: Floats) -> "Layout":
        _, height, width = squared_offsets.shape
        xdim, ydim = (width + 1) // 2, (height + 1) // 2
        levels, level_of = np.unique(squared_offsets, return_inverse=True)
        y, x = np.divmod(np.arange(xdim * ydim), xdim)
        starts = ((y % 2 * xdim + x) * height + ydim - 1 - y) * xdim
        return cls(levels, level_of.reshape(squared_offsets.shape), starts)


class Neighborhood:
    """V for one grid, in about 4 * xdim * K floats rather than K * K.

    V(k, .) depends on the row of unit k only through its parity and a shift. So the table holds
    one sheet, twice the grid's height, for each parity and column; the K weights of unit k are
    the contiguous run of its sheet that begins at ``starts[k]``.
    """

    def __init__(self, layout: Layout, *, bubble: bool) -> None:
        self._levels, self._level_of, self.starts = layout
        self._bubble = bubble
        self._radius: float | None = None
        n_parities, height, width = layout.level_of.shape
        size = n_parities * height * ((width + 1) // 2) ** 2
        self._weights = np.zeros(size + WIDTH, np.float32)

    def weights(self, radius: float) -> Floats32:
        """Return the table for this radius. It is valid until another radius is asked for."""
        if radius != self._radius:
            kernels.spread_weights(
                self._weights, self._levels, self._level_of, float(radius), self._bubble
            )
            self._radius = radius
        return self._weights

    def parts(self) -> tuple[Floats32, Ints, Floats, Ints, bool]:
        """Hand over what a kernel needs to fill the table for itself."""
        self._radius = None
        return self._weights, self.starts, self._levels, self._level_of, self._bubble

    def smooth(self, by_unit: Floats, radius: float, *, normalise: bool = False) -> Floats:
        """Return sum_l V(k, l) by_unit[l] for each k, or with `normalise` the weighted mean."""
        sums = kernels.neighborhood_sums(
            to_blocks(by_unit), self.weights(radius), self.starts, normalise
        )
        return from_blocks(sums, self.starts.size)
