"""What `SignalReader` gives for one cycle, for many at once. A test holds the two to the same numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from dcm_walking.core.data import Array, Contact, Health
from dcm_walking.model.robot import Robot
from dcm_walking.scripting.packet_table import PacketTable

_LEAST_LOAD = 0.1  # of the weight, on both feet, for a ZMP


def signal_arrays(robot: Robot, table: PacketTable, foot_wrenches: Array) -> dict[str, NDArray[Any]]:
    """`foot_wrenches` is cycles × 2 × 6, with NaN where there are none."""
    q, v = table.vector("state.configuration", robot.model.nq), table.vector("state.velocity", robot.model.nv)
    com = table.columns("state.com.x", "state.com.y", "state.com_height")
    dcm_height = com[:, 2] + robot.time_constant * table["state.com_vertical_speed"]
    return {
        "base_position": q[:, :3],
        "base_orientation": q[:, 3:7],
        "base_linear_velocity": _turned(v[:, :3], q[:, 3:7]),
        "base_angular_velocity": _turned(v[:, 3:6], q[:, 3:7]),
        "com": com,
        "dcm": np.c_[table.columns("state.dcm.x", "state.dcm.y"), dcm_height],
        "dcm_reference": _dcm_reference(robot, table),
        "zmp": _zmp(robot, table, com, _ground_wrench(robot, q, foot_wrenches)),
        "contacts": _contacts(table),
        "joint_positions": q[:, 7 + robot.to_file_order],
        "joint_velocities": v[:, 6 + robot.to_file_order],
    }


def _of_feet(table: PacketTable, record: str, field: str) -> Array:
    return table.columns(f"{record}.feet.0.{field}", f"{record}.feet.1.{field}")


def _turned(vectors: Array, quaternions: Array) -> Array:
    axis, w = quaternions[:, :3], quaternions[:, 3:]
    turned: Array = vectors + 2 * np.cross(axis, np.cross(axis, vectors) + w * vectors)
    return turned


def _dcm_reference(robot: Robot, table: PacketTable) -> Array:
    floor = (_of_feet(table, "reference", "share") * _of_feet(table, "reference", "pose.height")).sum(axis=1)
    height = table["reference.vertical.height"]
    height = np.where(np.isnan(height), floor + robot.size.com_height, height)
    return np.column_stack((table.columns("reference.dcm.x", "reference.dcm.y"), height))


def _contacts(table: PacketTable) -> NDArray[np.bool_]:
    """Older bags have no contacts, and give the feet that were meant to be down."""
    contact = _of_feet(table, "state", "contact")
    is_known = (table.columns("state.has_loads") == 1) & np.isfinite(contact)
    return np.where(is_known, contact >= Contact.BEARING, _of_feet(table, "reference", "in_contact") == 1)


def _ground_wrench(robot: Robot, configurations: Array, foot_wrenches: Array) -> tuple[Array, Array]:
    """The force, and the torque about the world's origin."""
    model, data = robot.model, robot.model.createData()
    links = [model.getFrameId(sole.link, pin.BODY) for sole in robot.description.soles]
    poses = np.full((len(configurations), 2, 4, 4), np.nan)
    for row in np.flatnonzero(np.isfinite(foot_wrenches[:, 0, 0])).tolist():
        pin.forwardKinematics(model, data, configurations[row])
        for side, link in enumerate(links):
            poses[row, side] = pin.updateFramePlacement(model, data, link).homogeneous
    forces, torques = np.einsum("nfij,nfkj->knfi", poses[..., :3, :3], foot_wrenches.reshape(-1, 2, 2, 3))
    return forces.sum(axis=1), (torques + np.cross(poses[..., :3, 3], forces)).sum(axis=1)


def _zmp(robot: Robot, table: PacketTable, com: Array, wrench: tuple[Array, Array]) -> Array:
    (force, torque), floor = wrench, _of_feet(table, "state", "pose.height").min(axis=1, keepdims=True)
    leaning = com[:, :2] + np.nan_to_num(table.columns("state.outside.lean.x", "state.outside.lean.y"))
    vrp = table.columns("vrp.position.x", "vrp.position.y", "vrp.height")
    upwards = com[:, 2:] - vrp[:, 2:] + robot.size.com_height
    with np.errstate(divide="ignore", invalid="ignore"):
        measured = (floor * force[:, :2] + torque[:, 1::-1] * (-1, 1)) / force[:, 2:]
        asked = leaning + (vrp[:, :2] - leaning) * (com[:, 2:] - floor) / upwards
    asked = np.where(upwards > 0, asked, np.nan)
    is_felt = (table["state.has_foot_forces"] == 1) & (table["state.health"] == Health.OK)
    zmp = np.where((is_felt & (force[:, 2] > _LEAST_LOAD * robot.weight))[:, None], measured, asked)
    return np.column_stack((zmp, floor + 0.0 * zmp[:, :1]))
