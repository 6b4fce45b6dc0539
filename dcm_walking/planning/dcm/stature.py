"""What the user's targets do to the CoM's height."""

from __future__ import annotations

from collections.abc import Sequence

import pinocchio as pin

from dcm_walking.core.approach import closing_speed
from dcm_walking.core.compiled import prepare
from dcm_walking.core.data import Footstep, Phase, RobotState, VerticalDcm
from dcm_walking.core.geometry import GRAVITY, PlanarPose, clamp, rotor
from dcm_walking.core.notices import Notices
from dcm_walking.model.robot import Robot
from dcm_walking.model.squat import Squat

_SPEED, _ACCELERATION = 0.12, 0.1  # of the pelvis: in √(g z), and in g
_ENGAGE, _RELEASE, _STRIDE = 1.0, 12.0, 2.0  # time constants
_STRETCHED = 0.985  # of the leg's length
_SLANT = 0.4  # of a leg at the end of a step: the hips must sink this much for each metre that they trail
_SHORT, _LONG = 0.45, 0.9  # leg lengths that a foot travels: in the deepest squat, and with no squat left
_RISE_COUNTS = 6.0  # times as much as the way along the ground
_NOTABLE = 0.03  # of the leg's length


class Stature:
    """The gait plans as if the upper body kept its posture, so it is really the pelvis that it plans for.

    Its CoM height is moved by what raised arms and a bow add to the CoM's, and down to the height asked for.
    """

    def __init__(self, robot: Robot) -> None:
        prepare(closing_speed)
        self._robot, self._b, self.notices = robot, robot.time_constant, Notices()
        self._squats = Squat.of(robot, is_walking=False), Squat.of(robot, is_walking=True)
        x, _, z = robot.standing_configuration[:3].tolist()
        com = pin.centerOfMass(robot.model, robot.model.createData(), robot.standing_configuration)
        self._ahead, self._above = float(com[0]) - x, float(com[2]) - z  # the CoM, from the root link
        self._highest = z + max(_STRETCHED * robot.hip_to_ankle - robot.hip_above_ankle, 0.0)
        self.reset()

    def reset(self) -> None:
        self.may_step = True  # not from a squat that is too deep to walk in
        self._share = self._depth = self._sinking = self._time = 0.0

    def of_gait(self, state: RobotState) -> RobotState:
        """With the CoM where it would be in the standing posture, for the same pelvis."""
        if not self._share:
            return state
        across, up = self._moved(state)
        return state._replace(com=state.com - across, com_height=state.com_height - up)

    def shifted(
        self,
        gait: VerticalDcm,
        state: RobotState,
        feet: Sequence[PlanarPose],
        phase: Phase,
        steps: Sequence[Footstep],
    ) -> VerticalDcm:
        targets, b, elapsed, self._time = state.targets, self._b, state.time - self._time, state.time
        if not (targets or self._share):
            return gait
        floor, is_walking = (feet[0].height + feet[1].height) / 2, bool(steps) or phase is not Phase.STANDING
        planned, notable = gait.height - floor - self._above, _NOTABLE * self._robot.size.leg_length
        if not self._share:
            self._usual, elapsed = planned, 1e-6
        held = clamp(state.configuration.item(2) - floor + self._depth, planned - notable, planned + notable)
        self._usual += (held - self._usual) * elapsed / (elapsed + _STRIDE * b)
        self._share = clamp(self._share + elapsed / b / (_ENGAGE if targets else -_RELEASE), 0.0, 1.0)

        across, up = self._moved(state)
        load = sum(load.mass for load in state.loads) + (state.outside.carried_mass if state.outside else 0.0)
        lowest, to_walk = (min(s.lowest(load / self._robot.mass), self._usual) for s in self._squats)
        highest = self._usual - _SLANT * abs(across) if is_walking else max(self._highest, self._usual)
        stride = max((_size(step.pose, feet[step.side]) for step in steps[:1]), default=0.0)
        rise = clamp((stride / self._robot.size.leg_length - _SHORT) / (_LONG - _SHORT), 0.0, 1.0)
        lowest = to_walk + rise * max(highest - to_walk, 0.0) if is_walking else lowest
        asked = targets.height if targets and targets.height is not None else None
        height = max(min(self._usual if asked is None else asked, highest), lowest)
        if asked is not None and abs(asked - height) > notable:
            how = "walk" if is_walking else "stand"
            self.notices.say(
                "height", f"The robot cannot {how} at a height of {asked:g} m, and keeps {height:.2f} m"
            )

        most = _ACCELERATION * GRAVITY
        wanted = closing_speed(self._usual - height - self._depth, most, _SPEED * GRAVITY * b)
        braking = clamp((wanted - self._sinking) / max(elapsed, b / 10), -most, most)
        self._sinking += elapsed * braking
        self._depth += elapsed * self._sinking
        self.may_step = self._usual - self._depth > to_walk - notable
        if not self._share:
            self.reset()
        base = pin.Quaternion(state.configuration[3:7]).matrix()[2].dot(state.velocity[:3])
        speed = self._share * (state.com_vertical_speed - float(base)) - self._sinking
        return VerticalDcm(gait.height + up - self._depth + b * speed, gait.speed + speed - b * braking)

    def _moved(self, state: RobotState) -> tuple[complex, float]:
        """How far the CoM is from its usual place on the pelvis: along the floor, and upwards."""
        x, y, z = state.configuration[:3].tolist()
        ahead = self._ahead * rotor(state.feet[0].pose.towards(state.feet[1].pose, 0.5).yaw)
        return self._share * (state.com - complex(x, y) - ahead), self._share * (
            state.com_height - z - self._above
        )


def _size(landing: PlanarPose, start: PlanarPose) -> float:
    return abs(landing.position - start.position) + _RISE_COUNTS * abs(landing.height - start.height)
