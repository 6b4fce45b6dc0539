"""Holds the commanded speed of a robot whose ankles cannot, because they are weak or it walks fast."""

from __future__ import annotations

from dcm_walking.core.data import StepProgress
from dcm_walking.core.geometry import clamp
from dcm_walking.parameters.planning import FootstepPlannerParameters
from dcm_walking.planning.footsteps.unicycle import PlanarVelocity

_GAIN = 0.5  # of each step's surplus
_MOST = 0.4  # of the command
_FAST = 1.5  # times the speed of easy steps


def is_fast(command: PlanarVelocity, p: FootstepPlannerParameters) -> bool:
    """Whether any robot's speed is to be trimmed."""
    return p.trim_speed and command.linear.real * p.step_duration > _FAST * p.easy_step_length


class SpeedTrim:
    """The pendulum model leaves out the swing leg, so the DCM runs a little ahead in every step.

    A strong ankle takes that back. With a weak one, or in a fast walk, every step is longer and sooner than
    planned, and so the speed that this adds is taken off the command.
    """

    def __init__(self) -> None:
        self._surplus = 0.0  # m/s

    def learn(self, step: StepProgress, speed: float) -> None:
        """From a step that has ended, and was planned for this forward speed."""
        nominal, adapted = step.nominal, step.adapted
        length = speed * nominal.duration + nominal.pose.to_local(adapted.pose.position).real
        most = abs(speed) * _MOST / (1.0 - _MOST)  # more is a push
        self._surplus += _GAIN * (clamp(length / adapted.duration - speed, -most, most) - self._surplus)

    def trimmed(self, command: PlanarVelocity) -> PlanarVelocity:
        most = _MOST * abs(command.linear.real)
        return command._replace(linear=command.linear - clamp(self._surplus, -most, most))
