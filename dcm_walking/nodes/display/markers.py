"""RViz markers of the footsteps, the DCM, the ZMP and the support polygon."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from dcm_walking.core.data import Array, Footstep, FootstepPlan, StepProgress
from dcm_walking.core.geometry import PlanarPose, rise_along, support_polygon
from dcm_walking.estimation.zmp import MeasuredZmp
from dcm_walking.messages.factory import Factory, Message
from dcm_walking.messages.packets import VrpPacket
from dcm_walking.model.robot import Robot

_TRAIL = 20  # steps that stay in view
_ADD, _DELETE, _LINE_LIST, _SPHERE_LIST = 0, 2, 5, 7  # of visualization_msgs/Marker
_STYLES = {  # kind, size in metres, red, green, blue
    "planned_footsteps": (_LINE_LIST, 0.003, 0.6, 0.6, 0.6),
    "nominal_footsteps": (_LINE_LIST, 0.004, 0.3, 0.6, 1.0),
    "adapted_footsteps": (_LINE_LIST, 0.005, 1.0, 0.55, 0.0),
    "support_polygon": (_LINE_LIST, 0.006, 0.2, 0.9, 0.3),
    "dcm": (_SPHERE_LIST, 0.03, 1.0, 0.2, 0.2),
    "dcm_reference": (_SPHERE_LIST, 0.02, 1.0, 0.7, 0.7),
    "zmp": (_SPHERE_LIST, 0.03, 1.0, 0.9, 0.1),
    "vrp": (_SPHERE_LIST, 0.02, 0.7, 0.4, 1.0),
}

Place = tuple[complex, float]  # and its height


class Markers:
    """Each entry of `_STYLES` is one marker, in a namespace that RViz can hide. A step is at its height."""

    def __init__(self, robot: Robot, factory: Factory) -> None:
        self._robot, self._factory, self._zmp = robot, factory, MeasuredZmp(robot)
        self._trail: dict[int, StepProgress] = {}
        self._epoch = 0

    def follow(self, packet: VrpPacket) -> None:
        """Remember the step under way."""
        if packet.state.epoch != self._epoch:
            self._epoch, self._trail = packet.state.epoch, {}
        if packet.progress is not None and (number := packet.progress.nominal.number):
            self._trail[number] = packet.progress
            self._trail = dict(list(self._trail.items())[-_TRAIL:])

    def message(
        self, packet: VrpPacket, plan: FootstepPlan | None, foot_wrenches: Array | None, world: str
    ) -> Message:
        state, reference, vrp = packet.state, packet.reference, packet.vrp
        floor = min(foot.pose.height for foot in state.feet)
        zmp = self._zmp.at(state, foot_wrenches)
        wanted = reference.feet if reference else ()
        standing = [foot.pose for foot, aim in zip(state.feet, wanted) if aim.in_contact]
        points: dict[str, Sequence[complex | Place]] = {
            "planned_footsteps": self._outlines(plan.steps if plan else ()),
            "nominal_footsteps": self._outlines(step.nominal for step in self._trail.values()),
            "adapted_footsteps": self._outlines(step.adapted for step in self._trail.values()),
            "support_polygon": self._outline(standing),
            "dcm": [state.dcm],
            "dcm_reference": [reference.dcm] if reference else [],
            "zmp": [] if zmp is None else [zmp],
            "vrp": [vrp.position] if vrp else [],
        }
        places = {name: [p if isinstance(p, tuple) else (p, floor) for p in points[name]] for name in _STYLES}
        header = self._factory.header(state.time, world)
        markers = [self._marker(header, name, places[name]) for name in _STYLES]
        return self._factory.make("visualization_msgs/msg/MarkerArray", markers=markers)

    def _outlines(self, steps: Iterable[Footstep]) -> list[Place]:
        return [
            (point, step.pose.height + rise_along(step.slope, point - step.pose.position))
            for step in steps
            for point in self._outline([step.pose])
        ]

    def _outline(self, soles: Sequence[PlanarPose]) -> list[complex]:
        corners = support_polygon(soles, self._robot.sole_half_size) if soles else []
        return [end for edge in zip(corners, corners[1:] + corners[:1]) for end in edge]

    def _marker(self, header: Message, name: str, points: Sequence[Place]) -> Message:
        factory, (kind, size, red, green, blue) = self._factory, _STYLES[name]
        return factory.make(
            "visualization_msgs/msg/Marker",
            header=header,
            ns=name,
            type=kind,
            action=_ADD if points else _DELETE,
            scale=factory.xyz("Vector3", (size, size, size)),
            color=factory.make("std_msgs/msg/ColorRGBA", r=red, g=green, b=blue, a=1.0),
            points=[factory.xyz("Point", (p.real, p.imag, z + size / 2)) for p, z in points],
        )
