"""The hot loops of training and of the search for winners.

Shared layout:

codes : float32 (blocks, p, 32)
    Units last, in blocks of 32, so that one `Lanes` holds one column of 32 units. The lanes past
    the last unit hold junk, and never win.
values : float32 (n, p), observed : bool (n, p)
    The centred table. A missing cell holds its current imputation, never NaN.
weights : float32, starts : int (K,)
    The neighborhood: ``V(k, l) = weights[starts[k] + l]``. See `Neighborhood`.
"""

from typing import Any

import numpy as np

from missom._jit import kernel
from missom._simd import (
    WIDTH,
    full,
    lane_numbers,
    load,
    multiply_add,
    smallest,
    store,
    where_less,
)
from missom._types import Bools, Floats, Floats32, Ints


@kernel(inline="always")
def _add_gap(distances: Any, gap: Any, manhattan: bool) -> Any:
    return distances + abs(gap) if manhattan else multiply_add(gap, gap, distances)


@kernel(inline="always")
def _keep_nearer(best: Any, best_units: Any, distances: Any, units: Any) -> tuple[Any, Any]:
    return (
        where_less(distances, best, distances, best),
        where_less(distances, best, units, best_units),
    )


@kernel(inline="always")
def _nearest(best: Any, best_units: Any) -> tuple[int, float]:
    """Reduce each lane's best to one unit and its distance. The lowest unit wins a tie."""
    distance = smallest(best)
    return int(smallest(where_less(distance, best, np.inf, best_units))), distance


@kernel
def kohonen_steps(
    codes: Floats32,
    values: Floats32,
    observed: Bools,
    rows: Ints,
    weights: Floats32,
    starts: Ints,
    rate: float,
    observed_only: bool,
    manhattan: bool,
) -> tuple[float, int]:
    """For each of `rows`, find the winner over its observed cells and pull the codes (eq. 3).

    One pass over the codes does a row's update and the next row's distances. Returns the sum of
    the distances to the winners, and the number of observed cells in that sum.
    """
    n_blocks, p, _ = codes.shape
    # With these, a gap masked to the observed cells is one multiply-add: x m - m w.
    gate, gated = np.empty(p, np.float32), np.empty(p, np.float32)
    next_gate, next_gated = np.zeros(p, np.float32), np.zeros(p, np.float32)
    winner, total, n_cells = 0, 0.0, 0
    # Step -1 pulls with rate 0: it only finds the first winner.
    for step in range(-1, rows.size):
        row, next_row = rows[max(step, 0)], rows[min(step + 1, rows.size - 1)]
        n_observed = 0
        for j in range(p):
            seen = np.float32(observed[next_row, j])
            gate[j] = next_gate[j] if observed_only else np.float32(-1)
            gated[j] = next_gated[j] if observed_only else values[row, j]
            next_gate[j], next_gated[j] = -seen, seen * values[next_row, j]
            n_observed += observed[next_row, j]
        step_rate = np.float32(rate if step >= 0 else 0.0)
        start = starts[winner]
        best, best_units, units = full(np.inf), full(0), lane_numbers()
        for block in range(n_blocks):
            pull = load(weights, start + block * WIDTH) * step_rate
            distances = where_less(units, starts.size, 0, np.inf)
            for j in range(p):
                at = (block * p + j) * WIDTH
                code = load(codes, at)
                gap = multiply_add(gate[j], code, gated[j]) if observed_only else gated[j] - code
                code = multiply_add(pull, gap, code)
                store(codes, at, code)
                gap = multiply_add(next_gate[j], code, next_gated[j])
                distances = _add_gap(distances, gap, manhattan)
            best, best_units = _keep_nearer(best, best_units, distances, units)
            units = units + WIDTH
        winner, distance = _nearest(best, best_units)
        if step + 1 < rows.size:
            total += distance
            n_cells += n_observed
    return total, n_cells


@kernel
def find_winners(
    codes: Floats32,
    n_units: int,
    values: Floats32,
    observed: Bools,
    rows: Ints,
    barred: Ints,
    manhattan: bool,
) -> tuple[Ints, float]:
    """Return h_miss for each of `rows`, and the sum of the distances to these winners.

    `barred` is empty, or names for each row one unit that may not win.
    """
    n_blocks, p, _ = codes.shape
    winners = np.empty(rows.size, np.int64)
    offsets, cells = np.empty(p, np.int64), np.empty(p, np.float32)
    total = 0.0
    for i, row in enumerate(rows):
        n_observed = np.uint64(0)
        for j in range(p):
            offsets[n_observed], cells[n_observed] = j * WIDTH, values[row, j]
            n_observed += np.uint64(observed[row, j])
        best, best_units, units = full(np.inf), full(0), lane_numbers()
        for block in range(n_blocks):
            distances = where_less(units, n_units, 0, np.inf)
            if barred.size:
                distances = where_less(0, abs(units - barred[i]), distances, np.inf)
            for cell in range(n_observed):
                gap = cells[cell] - load(codes, block * p * WIDTH + offsets[cell])
                distances = _add_gap(distances, gap, manhattan)
            best, best_units = _keep_nearer(best, best_units, distances, units)
            units = units + WIDTH
        winners[i], distance = _nearest(best, best_units)
        total += distance
    return winners, total


@kernel
def neighborhood_sums(
    blocks: Floats32, weights: Floats32, starts: Ints, normalise: bool
) -> Floats32:
    """Return sum_l V(k, l) blocks[l] for each unit k, over sum_l V(k, l) if `normalise` (eq. 4)."""
    n_blocks, p, _ = blocks.shape
    sums = np.empty_like(blocks)
    scale = np.ones(WIDTH, np.float32)
    for block in range(n_blocks):
        if normalise:
            mass = full(1e-30)  # Keeps the junk lanes finite.
            for start in starts:
                mass = mass + load(weights, start + block * WIDTH)
            store(scale, 0, mass)
            for lane in range(WIDTH):
                scale[lane] = 1 / scale[lane]
        for j in range(p):
            column = full(0)
            for unit in range(np.uint64(starts.size)):
                weight = load(weights, starts[unit] + block * WIDTH)  # V is symmetric.
                column = multiply_add(weight, blocks[unit // WIDTH, j, unit % WIDTH], column)
            store(sums, (block * p + j) * WIDTH, column * load(scale, 0))
    return sums


@kernel
def fill_missing(
    values: Floats32, observed: Bools, rows: Ints, winners: Ints, blocks: Floats32
) -> None:
    """Give each missing cell of `rows` the value that `blocks` holds for the row's winner."""
    for i, row in enumerate(rows):
        block, lane = divmod(winners[i], WIDTH)
        for j in range(values.shape[1]):
            # Arithmetic, not a branch: the processor cannot predict the gaps.
            seen = np.float32(observed[row, j])
            values[row, j] = seen * values[row, j] + (np.float32(1) - seen) * blocks[block, j, lane]


@kernel
def drawn_among(candidates: Ints, rows: Ints, n_rows: int) -> Ints:
    """Return the candidates that occur in `rows`, in the candidates' order."""
    drawn = np.zeros(n_rows, np.bool_)
    for row in rows:
        drawn[row] = True
    kept, n_kept = np.empty(candidates.size, np.int64), 0
    for row in candidates:
        kept[n_kept] = row
        n_kept += drawn[row]
    return kept[:n_kept]


@kernel
def unit_totals(
    values: Floats32, observed: Bools, winners: Ints, n_units: int
) -> tuple[Floats, Floats]:
    """Return each unit's sum and count of observed cells, per column."""
    n, p = values.shape
    sums, counts = np.zeros((n_units, p)), np.zeros((n_units, p))
    for row in range(n):
        unit_sums, unit_counts = sums[winners[row]], counts[winners[row]]
        for j in range(p):
            seen = np.float64(observed[row, j])
            unit_sums[j] += seen * values[row, j]
            unit_counts[j] += seen
    return sums, counts


@kernel
def spread_weights(
    weights: Floats32, levels: Floats, level_of: Ints, radius: float, bubble: bool
) -> None:
    """Fill the neighborhood table for one radius. See `Neighborhood` for the layout."""
    by_level = np.zeros(levels.size, np.float32)
    for level, squared in enumerate(levels):
        if bubble or radius == 0:
            by_level[level] = squared <= radius * radius * (1 + 1e-9)
        elif squared < 40 * radius * radius:  # Below 2e-9 a weight is cut: denormals are slow.
            by_level[level] = np.exp(-squared / (2 * radius * radius))
    n_parities, height, width = level_of.shape
    xdim = (width + 1) // 2
    stride = width + WIDTH
    lines = np.zeros((height, stride), np.float32)
    at = 0
    for parity in range(n_parities):
        for dy in range(height):
            for dx in range(width):
                lines[dy, dx] = by_level[level_of[parity, dy, dx]]
        for x in range(xdim):
            for dy in range(height):
                # A copy may run past its line; the next line overwrites the excess.
                for column in range(0, xdim, WIDTH):
                    store(weights, at + column, load(lines, dy * stride + xdim - 1 - x + column))
                at += xdim
