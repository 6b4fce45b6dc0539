"""A balance controller that plans the ZMP over the next half second, within the soles to come.

The preview's ZMPs, p_i from the time t_i on, need the DCM at p_0 + Σ (p_i − p_{i−1}) exp(−t_i / b) now. With
e the DCM's error from that, and u the ZMP's shift from its plan, ė = (e − u) / b. Over the intervals k, it
minimises Σ weight |e_k|² + |u_k|², and applies the first shift.
"""

from dataclasses import dataclass

import daqp
import numpy as np

from dcm_walking.extend import BalanceChoice, BalanceProblem, Robot, parameter


class PreviewMpc:
    @dataclass(frozen=True)
    class Parameters:
        intervals: int = parameter(10, "Length of the horizon.", "", 2, 50)
        interval: float = parameter(0.05, "Time for which each ZMP holds.", "s", 0.01, 0.2)
        weight: float = parameter(6.0, "Weight of the DCM's error, over that of the shift.", "", 0.1, 100.0)

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        p, self.b = parameters, robot.time_constant
        k, growth = np.arange(p.intervals), np.exp(p.interval / self.b)
        self.times = p.interval * k
        # The errors at the intervals' ends are drift · e + effect · u, along x and along y alike.
        drift, effect = growth ** (k + 1), np.tril((1 - growth) * growth ** np.subtract.outer(k, k))
        self.hessian = np.kron(p.weight * effect.T @ effect + np.eye(p.intervals), np.eye(2))
        self.slope = p.weight * effect.T @ drift

    def solve(self, problem: BalanceProblem) -> BalanceChoice:
        starts, zmps, supports = zip(*problem.preview)
        needed = zmps[0] + np.diff(zmps) @ np.exp(-np.maximum(starts[1:], 0.0) / self.b)
        stances = [(zmps[i], supports[i]) for i in np.searchsorted(starts[1:], self.times, "right")]
        planned = stances[0][0]
        stances[0] = planned, problem.support
        # Each edge of a polygon is a row: outwards · u ≤ room.
        edges = [
            (k, -1j * (end - start) / abs(end - start), start - zmp)
            for k, (zmp, corners) in enumerate(stances)
            for start, end in zip(corners, corners[1:] + corners[:1])
        ]
        k, outwards, corner = map(np.array, zip(*edges))
        rows = np.zeros((len(edges), len(stances)), complex)
        rows[np.arange(len(edges)), k] = outwards
        room = (corner * outwards.conjugate()).real.copy()  # DAQP needs it contiguous
        gradient = self.slope * (problem.dcm - needed)
        # Seen as floats, an array of complex numbers is x, y, x, y and so on.
        shifts, _, status, _ = daqp.solve(self.hessian, gradient.view(float), rows.view(float), room)
        if status <= 0:
            raise ArithmeticError(f"DAQP ended with the status {status}")
        return BalanceChoice(planned + complex(*shifts[:2]))
