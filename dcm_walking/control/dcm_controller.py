"""The block that keeps the balance."""

from __future__ import annotations

import cmath
import math

from dcm_walking.control.balance_problem import BalanceChoice, BalanceMethod, BalanceProblem, PlannedSupport
from dcm_walking.control.dcm_law import DcmLaw
from dcm_walking.core.data import BodyReference, RobotState, Vrp
from dcm_walking.core.errors import PluginError, shown
from dcm_walking.core.geometry import support_polygon
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.parameters.plugins import PLUGIN_KINDS, build_plugins, failure_of

_OUT_OF_ALL_REACH = 100.0  # metres from the CoM
_OURS = PLUGIN_KINDS["dcm_controller"].built_in


class DcmController:
    """From the state and the references to the virtual repellent point.

    The DCM law always runs. A plug-in that `method` names is shown its answer, and may replace it.
    """

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self.parameters = parameters.dcm_controller
        self._robot, self._law = robot.configured(parameters), DcmLaw(robot, parameters)
        self._build_method()

    def reset(self) -> None:
        self._built_for: object = None

    def _build_method(self) -> None:
        self._built_for = self._law.parameters = p = self.parameters
        self._plugins: list[tuple[str, BalanceMethod]]
        self._plugins = [] if p.method in _OURS else build_plugins("dcm_controller", self._robot, p)

    def update(self, state: RobotState, reference: BodyReference) -> Vrp:
        if self._built_for is not self.parameters:
            self._build_method()
        vrp = self._law.update(state, reference)
        if not self._plugins:
            return vrp
        [(title, method)], problem = self._plugins, self._problem(state, reference, vrp)
        try:
            answer = method.solve(problem)
        except Exception as error:
            raise failure_of(title, error) from error
        return vrp if answer is None else _checked(title, answer, problem, vrp.height)

    def _problem(self, state: RobotState, reference: BodyReference, vrp: Vrp) -> BalanceProblem:
        sole = self._robot.usable_sole
        support = sole.polygon(foot.pose if foot.in_contact else None for foot in reference.feet)
        preview = (
            PlannedSupport(time - state.time, zmp, tuple(support_polygon([pose], sole.half_size)))
            for time, zmp, pose in reference.preview
        )
        return BalanceProblem(
            time=state.time,
            com=state.leaning_com,
            dcm=state.dcm,
            com_height=state.com_height,
            com_vertical_speed=state.com_vertical_speed,
            dcm_reference=reference.dcm,
            dcm_reference_velocity=reference.dcm_velocity,
            support=tuple(support),
            preview=tuple(preview),
            default=BalanceChoice(vrp.position, vrp.height),
        )


def _checked(title: str, answer: BalanceChoice, problem: BalanceProblem, usual_height: float) -> Vrp:
    try:
        position, height = BalanceChoice(*answer)
        height = usual_height if height is None else height
        is_finite = cmath.isfinite(position) and math.isfinite(height)  # which refuse text and arrays
    except TypeError:
        raise PluginError(f"{title} must give a BalanceChoice, or None, and not {shown(answer)}") from None
    if not (
        is_finite and math.hypot(abs(position - problem.com), height - problem.com_height) < _OUT_OF_ALL_REACH
    ):
        raise PluginError(
            f"{title} gave a VRP that is NaN, infinite or over {_OUT_OF_ALL_REACH:g} m from the CoM"
        )
    return Vrp(complex(position), float(height))
