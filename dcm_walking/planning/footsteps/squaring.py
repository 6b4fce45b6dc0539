"""Before a stair the robot turns to face it, and goes on only as it comes square."""

from __future__ import annotations

import cmath
import math

from dcm_walking.core.geometry import PlanarPose, clamp, rotor, wrap
from dcm_walking.parameters.planning import FootstepPlannerParameters
from dcm_walking.planning.footsteps.ground import Ground
from dcm_walking.planning.footsteps.unicycle import Move, PlanarVelocity, Unicycle, next_move

_ALONG_AN_EDGE = 0.2  # cosine: a robot that walks more nearly along an edge does not mean to cross it
_SQUARE, _NEARLY_SQUARE = 0.05, 0.25  # rad: it turns beyond the first, and slows beyond the second


def square_heading(
    ground: Ground, body: PlanarPose, shift: complex, is_astride: bool, highest: float
) -> float | None:
    """Across the edge that the feet are astride, or that `shift` leads over; or None."""
    way = shift / abs(shift) * rotor(body.yaw) if abs(shift) > 1e-3 else 0j
    across = ground.edge_normal(body, way, highest)
    if not across or not (is_astride or abs((way / across).real) > _ALONG_AN_EDGE):
        return None
    return body.yaw + math.remainder(cmath.phase(across) - body.yaw, math.pi)


def squared(move: Move, unicycle: Unicycle, heading: float, p: FootstepPlannerParameters) -> Move:
    error = wrap(heading - unicycle.pose.yaw)
    onwards = clamp(2.0 - abs(error) / _NEARLY_SQUARE, 0.0, 1.0)
    shift = complex(max(move.shift.real, -p.easy_step_length), move.shift.imag / 2)
    turn = clamp(error - clamp(error, -_SQUARE, _SQUARE), -p.max_step_angle, p.max_step_angle)
    slower = next_move(unicycle, PlanarVelocity(onwards * shift / move.duration, turn / p.step_duration), p)
    return slower._replace(progress=unicycle.progress + onwards * (move.progress - unicycle.progress))
