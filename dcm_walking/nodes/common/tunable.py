"""A block's parameters as ROS parameters."""

from __future__ import annotations

import copy
import math
from functools import lru_cache

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter

from dcm_walking.core.errors import DcmWalkingError, ParameterError, suggest
from dcm_walking.messages.applied import values_of
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.nodes.common.settings import read_given
from dcm_walking.nodes.common.sliders import slider_range
from dcm_walking.parameters.declaration import Declaration, Value
from dcm_walking.parameters.idle import warn_of_idle_changes
from dcm_walking.parameters.parameter_set import DECLARATIONS, declaration_of

_ROBOT = Declaration("icub", "A shipped robot's name, or a robot file.", live=False)

load_robot = lru_cache(maxsize=None)(Robot.load)  # the nodes of one process share it


class TunableNode(Endpoint):
    """`parameters` always holds checked values. `block_name` stays what it is if the node is renamed."""

    def __init__(self, name: str) -> None:
        self._keys: list[str] = []
        self._is_setting = False
        super().__init__(name)
        self.block_name = name
        overrides = read_given(name, self.given)
        self.robot_name = overrides.robot or str(_ROBOT.default)
        self.robot = load_robot(self.robot_name)
        self.parameters = self.robot.parameters(overrides.values)
        warn_of_idle_changes(self.robot.parameters(), self.parameters, name)
        for key in self.given:
            if key != "use_sim_time" and not self.describe_parameter(key).read_only:
                self.undeclare_parameter(key)
        self._declare({"robot": self.robot_name, **values_of(name, self.parameters)})

    def _declare(self, values: dict[str, Value]) -> None:
        """Those that are new: all at the start, and later those of a plug-in. Retired ones come last."""
        for key, value in sorted(values.items(), key=lambda item: bool(self._declaration(item[0]).retired)):
            if key not in self._keys:
                self._keys.append(key)
                self.declare_parameter(key, value, _descriptor(self._declaration(key)), ignore_override=True)

    def describe_parameter(self, name: str) -> ParameterDescriptor:
        """With the range of a slider around the present value, unless rclpy asks in order to enforce it."""
        descriptor = copy.copy(super().describe_parameter(name))
        d = self._declaration(name) if name in self._keys and not self._is_setting else _ROBOT
        if not d.live or d.retired:
            return descriptor
        if type(d.default) is int and math.isfinite(d.high - d.low):
            descriptor.integer_range = [IntegerRange(from_value=int(d.low), to_value=int(d.high), step=1)]
        elif type(d.default) is float:
            default = float(d.default_for(self.robot.size))
            if ends := slider_range(d.low, d.high, self.get_parameter(name).value, default):
                descriptor.floating_point_range = [FloatingPointRange(from_value=ends[0], to_value=ends[1])]
        return descriptor

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """Every parameter service ends here. rqt shows no refusal, so log it and put the slider back."""
        self._is_setting = True
        result = self._set(parameter_list)
        if not result.successful:
            self.get_logger().warning(f"Refused: {result.reason}")
            names = [p.name for p in parameter_list if p.name in self._keys]
            super().set_parameters_atomically(self.get_parameters(names))
        self._is_setting = False
        return result

    def _set(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """Unlike rclpy's own checks, these take 3 for 3.0 and say why not.

        Setting a value that is already there always succeeds, so that a whole dump can be loaded.
        """
        changes = [p for p in parameter_list if not self._is_set(p)]
        others = [p for p in changes if p.name not in self._keys]
        own = {p.name: p.value for p in changes if p.name in self._keys}
        try:
            for other in others:
                if not self.has_parameter(other.name):
                    raise ParameterError(
                        f"unknown parameter '{other.name}': {suggest(other.name, self._keys)}"
                    )
            if "robot" in own:
                raise ParameterError("robot cannot change while the controller runs: set it at the start")
            updated = self.parameters.updated({self._full_name(k): v for k, v in own.items()}, running=True)
        except DcmWalkingError as error:
            return SetParametersResult(successful=False, reason=str(error))
        values = values_of(self.block_name, updated)
        # A method and the switch that stands for it change together.
        keys = [key for key in self._keys if key in values and values[key] != self.get_parameter(key).value]
        result = super().set_parameters_atomically([*others, *(Parameter(k, value=values[k]) for k in keys)])
        if result.successful and own:
            result.reason = "; ".join(warn_of_idle_changes(self.parameters, updated))
            self.parameters = updated
            self._declare(values)
        return result

    def _is_set(self, parameter: Parameter) -> bool:
        if not self.has_parameter(parameter.name):
            return False
        value = self.get_parameter(parameter.name).value
        return value == parameter.value and isinstance(value, bool) == isinstance(parameter.value, bool)

    def _declaration(self, key: str) -> Declaration:
        return _ROBOT if key == "robot" else declaration_of(self._full_name(key))

    def _full_name(self, key: str) -> str:
        return key if key in DECLARATIONS else f"{self.block_name}.{key}"


def _descriptor(d: Declaration) -> ParameterDescriptor:
    constraints = f"one of: {', '.join(d.choices)}" if d.choices else ""
    if math.isfinite(d.high - d.low):
        constraints = f"from {d.low:g} to {d.high:g}"
    meaning = f"{d.meaning} [{d.unit}]" if d.unit else d.meaning
    return ParameterDescriptor(
        description=f"Does nothing: {d.retired}" if d.retired else meaning,
        additional_constraints=constraints,
        read_only=not d.live,
    )
