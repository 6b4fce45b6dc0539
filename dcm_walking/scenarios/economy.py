"""What a walk cost: the joints' work, their heat, and how hard the feet struck."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_LEAST_DISTANCE = 0.1  # m: a shorter way has no cost of transport


class Economy(NamedTuple):
    """NaN where a run does not tell."""

    cost_of_transport: float = math.nan  # ∫ Σ max(τ ṡ, 0) dt / (weight · distance)
    heat: float = math.nan  # the mean of Σ τ², in (Nm)²
    peak_foot_force: float = math.nan  # over the weight

    def in_words(self) -> dict[str, str]:
        forms = {"cost of transport": "{:.2f}", "heat": "{:.0f} (Nm)²", "peak foot force": "{:.2f} × weight"}
        return {name: forms[name].format(value) for name, value in zip(forms, self) if math.isfinite(value)}


class EconomyMeter:
    """Takes cycles that are evenly spaced in time."""

    def __init__(self) -> None:
        self._cycles, self._power, self._heat, self._peak = 0, 0.0, 0.0, math.nan

    def add(
        self, weight: float, torques: ArrayLike, velocities: ArrayLike, foot_wrenches: ArrayLike | None
    ) -> None:
        """The wrenches are as in a `Measurement`."""
        torques = np.asarray(torques)
        is_measured = np.shape(velocities) == torques.shape
        power = float(np.maximum(torques * velocities, 0.0).sum()) if is_measured else math.nan
        self._cycles += 1
        self._power += power / weight
        self._heat += float(torques.dot(torques))
        for wrench in () if foot_wrenches is None else np.asarray(foot_wrenches).tolist():
            if not (force := math.hypot(*wrench[:3]) / weight) <= self._peak and math.isfinite(force):
                self._peak = force

    def read(self, duration: float, distance: float) -> Economy:
        if not self._cycles:
            return Economy()
        work = duration * self._power / self._cycles
        cost = work / distance if distance >= _LEAST_DISTANCE else math.nan
        return Economy(cost, self._heat / self._cycles, self._peak)
