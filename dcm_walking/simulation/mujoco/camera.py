"""A depth camera on the robot, by MuJoCo's rays. It needs no graphics."""

from __future__ import annotations

import functools
import inspect
import math

import mujoco
import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import joint_of
from dcm_walking.scenarios.conditions import Conditions

# Those of the G1's RealSense D435, at a quarter of its resolution.
_PIXELS, _FIELD, _DOWN = (212, 120), (math.radians(87), math.radians(58)), math.radians(48)
_RANGE = 10.0  # m
_HOUSING = 5  # the group of shapes that the rays pass
_VISIBLE = np.array([group != _HOUSING for group in range(6)], np.uint8)


@functools.cache
def _directions(pixels: tuple[int, int]) -> Array:
    """Unit vectors, row by row, with x along the camera's axis and z up."""
    left, up = (np.linspace(1, -1, n) * math.tan(angle / 2) for n, angle in zip(pixels, _FIELD))
    directions = np.stack(np.broadcast_arrays(1.0, left, up[:, None]), axis=-1).reshape(-1, 3)
    return np.array(directions / np.linalg.norm(directions, axis=1, keepdims=True))


class DepthCamera:
    """At the robot's highest link, looking ahead and down. It sees all but the rigid part that holds it."""

    def __init__(
        self, model: mujoco.MjModel, data: mujoco.MjData, robot: Robot, conditions: Conditions
    ) -> None:
        self._model, self._data, self._conditions = model, data, conditions
        standing = robot.standing_data()
        links = [pair for pair in zip(robot.model.frames, standing.oMf) if pair[0].type == pin.BODY]
        link, in_world = max(links, key=lambda pair: round(pair[1].translation[2], 4))
        self.link: str = link.name
        carrier = joint_of(link)
        self._body = int(model.joint(robot.model.names[carrier]).bodyid[0] if carrier > 1 else 1)
        self._housing = model.body_weldid[model.geom_bodyid] == model.body_weldid[self._body]
        self._origin = link.placement.translation.copy()
        believed, true = (
            in_world.rotation.T @ pin.rpy.rpyToMatrix(0.0, _DOWN + error, 0.0)
            for error in (0.0, conditions.camera_tilt)
        )
        self._to_link, self._to_body = believed, link.placement.rotation @ true

    def __call__(self, pixels: tuple[int, int] = _PIXELS) -> Array:
        """The points in the frame of `link`, row by row, with NaN where a ray met nothing."""
        data, conditions, directions = self._data, self._conditions, _directions(pixels)
        axes = data.xmat[self._body].reshape(3, 3)
        origin = data.xpos[self._body] + axes @ self._origin
        ranges = self._cast(origin, directions @ (axes @ self._to_body).T)
        ranges[(ranges < 0.0) | (ranges > _RANGE)] = math.nan
        random = np.random.default_rng((conditions.seed, round(1000 * data.time)))
        ranges += conditions.camera_noise * ranges**2 * random.standard_normal(len(ranges))
        if share := conditions.camera_faults:
            fate, after = random.random(len(ranges)), np.roll(ranges, pixels[0])
            is_flying = (abs(after - ranges) > 0.05 * ranges) & (fate > 0.5)
            ranges[is_flying] += ((after - ranges) * (2 * fate - 1))[is_flying]
            ranges[fate < share] = math.nan
            ranges[fate < share / 10] = random.uniform(0.2, 4.0, np.count_nonzero(fate < share / 10))
        return np.array(ranges[:, None] * directions @ self._to_link.T, np.float32)

    def _cast(self, origin: Array, directions: Array) -> Array:
        model, count = self._model, len(directions)
        ranges, groups = np.empty(count), model.geom_group.copy()
        normals = [None] * ("normal" in (inspect.getdoc(mujoco.mj_multiRay) or ""))  # MuJoCo 3.3 has none
        model.geom_group[:] = np.where(self._housing, _HOUSING, 0)
        try:
            rays = origin, directions.ravel(), _VISIBLE, True, -1, np.empty(count, np.int32), ranges
            mujoco.mj_multiRay(model, self._data, *rays, *normals, count, mujoco.mjMAXVAL)
        finally:
            model.geom_group[:] = groups
        return ranges
