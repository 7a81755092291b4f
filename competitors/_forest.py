"""A regression forest that predicts given rows while it grows, and keeps no trees.

Columns are sorted once per forest and stay sorted through each split. A branch that holds no row
to predict is never grown. Indices are unsigned, which spares numba's check for negative ones.
"""

from typing import Any

import numpy as np

from missom._shared.jit import kernel
from missom._shared.types import Floats

u: Any = np.uint64

_LEAST_GAIN = 1e-20  # Of a standardised target: anything less is rounding in a pure node.


def forest_predictions(
    X: Floats, y: Floats, queries: Floats, n_trees: int, n_tried: int, seed: int
) -> Floats:
    """Predict `queries` from bootstrapped trees that try `n_tried` columns at each node."""
    columns = np.ascontiguousarray(X.T)
    center, spread = y.mean(), y.std() or 1.0
    totals = _grow_forest(
        columns,
        np.argsort(columns, axis=1, kind="stable").astype(np.uint32),
        (y - center) / spread,
        np.ascontiguousarray(queries.T),
        n_trees,
        n_tried,
        u(seed),
    )
    return center + spread * totals / n_trees


@kernel(inline="always")
def _draw(state: Any, bound: Any) -> tuple[Any, Any]:
    """Step a 64-bit linear congruential generator; its high bits give a number under `bound`."""
    state = state * u(6364136223846793005) + u(1442695040888963407)
    return state, (state >> u(32)) * u(bound) >> u(32)


@kernel(inline="always")
def _best_cut(
    rows: Any, at: Any, size: Any, x: Any, bag: Any, node: Any, inverse: Any
) -> tuple[float, Any]:
    """Return the largest fall in squared error along one sorted column, and the left size."""
    column, total, weight = node
    counts, sums = bag
    mean = total * inverse[weight]
    best_gain, best_size = 0.0, u(0)
    left_total, left_weight = 0.0, u(0)
    row = rows[at]
    for left_size in range(u(1), size):
        left_total += sums[row]
        left_weight += counts[row]
        following = rows[at + left_size]
        excess = left_total - mean * np.int64(left_weight)
        gain = excess * excess * inverse[left_weight] * inverse[weight - left_weight]
        better = (gain > best_gain) & (x[column, row] < x[column, following])
        best_gain, best_size = (gain if better else best_gain), (left_size if better else best_size)
        row = following
    return best_gain, best_size


@kernel(inline="always")
def _partition(rows: Any, source: Any, target: Any, size: Any, n_left: Any, left: Any) -> None:
    """Copy a run of rows, those going left first, keeping their order. It has no branch."""
    left_at, right_at = target, target + n_left
    for i in range(size):
        row = rows[source + i]
        goes_left = u(left[row])
        rows[left_at if goes_left else right_at] = row
        left_at += goes_left
        right_at += u(1) - goes_left


@kernel
def _grow_forest(
    x: Floats, order: Any, y: Floats, queries: Floats, n_trees: int, n_tried: int, state: Any
) -> Floats:
    n_columns, n, n_queries = u(x.shape[0]), u(x.shape[1]), u(queries.shape[1])
    totals = np.zeros(n_queries)
    inverse = 1 / np.maximum(np.arange(x.shape[1] + 1), 1)
    counts, sums, left = np.empty(n, np.uint32), np.empty(n), np.empty(n, np.uint8)
    # The rows in the bag, sorted by each column, twice over: a split copies between the halves.
    half = n_columns * n
    rows = np.empty(u(2) * half + u(1), np.uint32)
    asked, columns = np.arange(len(totals)).astype(np.uint32), np.arange(len(x)).astype(np.uint32)
    # A node: its half, its run of rows, its run of `asked`, and its weight in the bag.
    stack, stack_totals = np.empty((n + u(1), 6), np.uint64), np.empty(n + u(1))

    for _ in range(n_trees):
        counts[:] = 0
        for _ in range(n):
            state, drawn = _draw(state, n)
            counts[drawn] += 1
        for i in range(n):
            sums[i] = counts[i] * y[i]
        size = u(0)
        for j in range(n_columns):
            size = u(0)
            for i in range(n):
                rows[j * n + size] = order[j, i]
                size += u(counts[order[j, i]] > 0)
        stack[0], stack_totals[0] = (u(0), u(0), size, u(0), n_queries, n), sums.sum()
        depth = u(1)

        while depth:
            depth -= u(1)
            side, start, size = stack[depth, 0], stack[depth, 1], stack[depth, 2]
            first, stop, weight = stack[depth, 3], stack[depth, 4], stack[depth, 5]
            total = stack_totals[depth]

            best_gain, n_left, column = _LEAST_GAIN, u(0), u(0)
            for tried in range(u(n_tried if size > 1 else 0)):
                state, pick = _draw(state, n_columns - tried)
                j = u(columns[tried + pick])
                columns[tried + pick], columns[tried] = columns[tried], j
                at = side + j * n + start
                gain, cut = _best_cut(
                    rows, at, size, x, (counts, sums), (j, total, weight), inverse
                )
                if gain > best_gain:
                    best_gain, n_left, column = gain, cut, j
            if n_left == 0:
                for i in range(first, stop):
                    totals[asked[i]] += total * inverse[weight]
                continue

            at = side + column * n + start
            threshold = (x[column, rows[at + n_left - u(1)]] + x[column, rows[at + n_left]]) / 2
            middle = first
            for i in range(first, stop):
                query = asked[i]
                asked[i], asked[middle] = asked[middle], query
                middle += u(queries[column, query] <= threshold)
            left_total, left_weight = 0.0, u(0)
            for i in range(size):
                row, goes_left = rows[at + i], i < n_left
                left[row] = goes_left
                left_total += sums[row] * goes_left
                left_weight += counts[row] * u(goes_left)
            n_right, other = size - n_left, half - side
            if ((middle > first) & (n_left > 1)) | ((middle < stop) & (n_right > 1)):
                for j in range(n_columns):
                    _partition(
                        rows, side + j * n + start, other + j * n + start, size, n_left, left
                    )

            stack[depth] = other, start + n_left, n_right, middle, stop, weight - left_weight
            stack_totals[depth] = total - left_total
            depth += u(middle < stop)
            stack[depth] = other, start, n_left, first, middle, left_weight
            stack_totals[depth] = left_total
            depth += u(middle > first)
    return totals
