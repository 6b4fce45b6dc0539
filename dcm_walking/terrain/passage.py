"""The map on a coarse grid of nodes: where a robot can get to, and the cheapest way there.

In the kernels, lengths along the floor are in nodes, and a place is i + j·1j. The outermost nodes are unused.
"""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import Flags, Matrix, Matrix32, kernel, prepare

_NEAR_COST, _TOUCHING_COST = 2.0, 30.0  # for each metre, on top of the 1 that open ground costs
_HIDDEN_STAIRS = 0.06  # m from node to node: the most that hidden ground is hoped to lead down


def prepare_passage() -> None:
    prepare(coarsen, find_barriers, price, relax, trace, cost_along)


@kernel
def coarsen(
    heights: Matrix32, hidden: Flags, tops: Matrix32, bounds: Matrix32, row: int, column: int
) -> None:
    """Writes a tile's 4 × 4 cells into each node from (row, column) on: the highest seen, and hidden."""
    for i in range(len(heights)):
        for j in range(len(heights)):
            node, height = (np.uint32(row + i // 4), np.uint32(column + j // 4)), heights[i, j]
            if hidden[i, j]:
                bounds[node] = height if height > bounds[node] else bounds[node]
            else:
                tops[node] = height if height > tops[node] else tops[node]


@kernel
def find_barriers(
    tops: Matrix32, bounds: Matrix32, start: complex, level: float, step: float, barriers: Flags
) -> None:
    """Marks the nodes that no steps of up to `step` lead to, and those at a cliff. −∞ is unseen.

    Unseen ground is taken to be as high as the ground from which it is entered.
    """
    rows, columns = tops.shape
    highs, lows = np.full(tops.shape, math.nan, np.float32), np.empty_like(tops)  # that the ground may have
    queue, end = np.empty((tops.size, 2), np.int32), 1
    i, j = queue[0, 0], queue[0, 1] = round(start.real), round(start.imag)
    highs[i, j] = lows[i, j] = level
    for turn in range(tops.size):
        if turn == end:
            break
        i, j = queue[turn, 0], queue[turn, 1]
        for a, b in ((i + 1, j + 0), (i - 1, j + 0), (i + 0, j + 1), (i + 0, j - 1)):
            if not (0 < a < rows - 1 and 0 < b < columns - 1):
                continue
            high, low, top = highs[i, j], lows[i, j], tops[a, b]
            if not math.isnan(highs[a, b]):
                barriers[i, j] |= math.inf > abs(top - tops[i, j]) > step
                continue
            if top > -math.inf:
                is_open, high, low = low - step <= top <= high + step, top, top
            else:
                is_hidden = -math.inf < bounds[a, b] < high
                is_open, low = not is_hidden or bounds[a, b] >= low - step, low - _HIDDEN_STAIRS * is_hidden
            if is_open:
                highs[a, b], lows[a, b], queue[end, 0], queue[end, 1], end = high, low, a, b, end + 1
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            barriers[i, j] |= math.isnan(highs[i, j])


@kernel
def price(barriers: Flags, touching: float, near: float, prices: Matrix32) -> None:
    """What a unit of length costs at each node, by its distance from a barrier. One itself is infinite."""
    rows, columns = barriers.shape
    away = np.where(barriers, 0.0, near)
    for way in (1, -1):
        for i in range(1, rows - 1) if way > 0 else range(rows - 2, 0, -1):
            for j in range(1, columns - 1) if way > 0 else range(columns - 2, 0, -1):
                straight = min(away[i - way, j], away[i, j - way]) + 1.0
                away[i, j] = min(away[i, j], straight, min(away[i - way, j - 1], away[i - way, j + 1]) + 1.4)
    prices[:] = math.inf
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            nearness = _NEAR_COST * ((near - away[i, j]) / (near - touching)) ** 2
            overlap = _TOUCHING_COST * max(touching - away[i, j], 0.0)
            prices[i, j] = math.inf if barriers[i, j] else 1.0 + nearness + overlap


@kernel
def relax(prices: Matrix32, costs: Matrix32, way: int) -> bool:
    """One sweep of Bellman and Ford over the costs to the goal, forwards or backwards. True if one fell."""
    (rows, columns), has_fallen = prices.shape, False
    for i in range(1, rows - 1) if way > 0 else range(rows - 2, 0, -1):
        here, before, row = costs[i], costs[i - way], prices[i]
        for j in range(1, columns - 1) if way > 0 else range(columns - 2, 0, -1):
            straight = min(before[j], here[j - way]) + row[j]
            cost = min(straight, min(before[j - 1], before[j + 1]) + np.float32(1.41421) * row[j])
            has_fallen |= cost < here[j] - 1e-2
            here[j] = min(here[j], cost)
    return has_fallen


@kernel
def cost_along(prices: Matrix32, start: complex, end: complex) -> float:
    """Of a straight line. Beyond the grid the ground is open."""
    total, (rows, columns), length = 0.0, prices.shape, abs(end - start)
    samples = int(2 * min(length, rows + columns)) + 1
    each = min(length, rows + columns) / samples
    for sample in range(samples):
        at = start + (end - start) * ((sample + 0.5) * each / (length + 1e-9))
        i, j = round(at.real), round(at.imag)
        total += each * (prices[i, j] - 1.0) if 0 < i < rows - 1 and 0 < j < columns - 1 else 0.0
    return length + total


@kernel
def trace(prices: Matrix32, costs: Matrix32, start: complex, corners: Matrix) -> int:
    """Goes down `costs`, and keeps a corner only where a straight line would cost more. Returns how many."""
    i, j, count = round(start.real), round(start.imag), 0
    corner, spent, steepest = start, 0.0, 1.0
    while steepest > 0.0 and count < len(corners):
        steepest, row, column = 0.0, i, j
        for a in range(i - 1, i + 2):
            for b in range(j - 1, j + 2):
                fall = (costs[i, j] - costs[a, b]) / (math.hypot(a - i, b - j) + 1e-9)
                if fall > steepest:
                    steepest, row, column = fall, a, b
        here, there = complex(i, j), complex(row, column)
        piece = cost_along(prices, here, there)
        if steepest == 0.0 or cost_along(prices, corner, there) > spent + piece + 0.1:
            corners[count, 0], corners[count, 1], corner, spent, count = i, j, here, 0.0, count + 1
        i, j, spent = row, column, spent + piece
    return count
