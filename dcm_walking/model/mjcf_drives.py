"""What an MJCF model's actuators and settings do to each joint. Torques are measured in MuJoCo itself."""

from __future__ import annotations

import copy
import itertools
from typing import Any

import mujoco
import numpy as np

from dcm_walking.core.data import Array

_ON_A_JOINT = (int(mujoco.mjtTrn.mjTRN_JOINT), int(mujoco.mjtTrn.mjTRN_JOINTINPARENT))
_ANY_CONTROL, _UNLIMITED = 1e8, 1e6  # the second in Nm
_HELD = 1e18  # kg m²: an armature that no torque moves
_MOST_STEPS = 2000  # for an actuator's inner state to settle


def is_off(model: Any, *flags: str) -> bool:
    """Whether <flag> disables any of these. Releases of MuJoCo differ in which they have."""
    return any(model.opt.disableflags & int(getattr(mujoco.mjtDisableBit, f"mjDSBL_{f}", 0)) for f in flags)


def is_dc_motor(model: Any) -> Any:
    return np.equal(model.actuator_biastype, int(getattr(mujoco.mjtBias, "mjBIAS_DCMOTOR", -1)))


class Actuators:
    """One that is on a joint `is_direct`, and one that answers its control at rest `is_live`."""

    def __init__(self, model: Any) -> None:
        self._model, count = model, len(model.actuator_trntype)
        self._outputs = getattr(model, "actuator_outadr", np.arange(count))
        self._gears = model.actuator_gear[self._outputs, 0]
        self.is_direct = is_direct = np.isin(model.actuator_trntype, _ON_A_JOINT)
        self.on_joint = [
            np.flatnonzero(is_direct & (model.actuator_trnid[:, 0] == j)) for j in range(model.njnt)
        ]
        # The controller takes the place of a servo's loop, so the servo's range of targets is no limit.
        is_servo = np.ptp(self._stall(np.zeros(count, bool))[0], axis=0).any(axis=0)
        self._torques, self._is_moved = self._stall(is_servo)
        self.is_live = np.ptp(self._torques, axis=1).any(axis=0)

    def torque_limit(self, joint: int) -> float | None:
        """In the weaker direction; 0 if the model sets none, and None if nothing drives it both ways."""
        model, actuators = self._model, self.on_joint[joint]
        torques = self._torques[..., actuators[self.is_live[actuators]]]
        most = min(torques.max(axis=(0, 1)).sum(), -torques.min(axis=(0, 1)).sum())
        if most <= 0.0:  # a model without any actuator says no more of its motors than a URDF does
            is_driven_elsewhere = self._is_moved[model.jnt_dofadr[joint]] and not torques.size
            if len(self._gears) and not is_driven_elsewhere:
                return None
            most = np.inf
        if model.jnt_actfrclimited[joint]:
            most = min(most, *model.jnt_actfrcrange[joint] * [-1, 1])
        return float(f"{most:.9g}") if 0.0 < most < _UNLIMITED else 0.0

    def dynamics(self, joint: int) -> dict[str, float]:
        """The joint's own, with what its actuators add through their gears."""
        model, actuators, dof = self._model, self.on_joint[joint], self._model.jnt_dofadr[joint]
        damping, armature, delays = (
            getattr(model, f"actuator_{key}", np.zeros(len(self._gears)))[actuators]
            for key in ("damping", "armature", "delay")
        )
        squares = self._gears[actuators] ** 2
        return {
            "damping": (model.dof_damping[dof] + squares @ damping)
            * (not is_off(model, "DAMPER", "PASSIVE")),
            "friction": model.dof_frictionloss[dof] * (not is_off(model, "FRICTIONLOSS", "CONSTRAINT")),
            "armature": model.dof_armature[dof] + squares @ armature,
            "stiffness": model.jnt_stiffness[joint] * (not is_off(model, "SPRING", "PASSIVE")),
            "springref": model.qpos_spring[model.jnt_qposadr[joint]],
            "delay": delays.max(initial=0.0),
        }

    def _stall(self, is_unbounded: Array) -> tuple[Array, Any]:
        """Each actuator's torque on its joint, held at three places in its range, under either full control.

        Also whether the controls change the torque on each degree of freedom.
        """
        model = copy.copy(self._model)
        model.dof_armature[:], model.dof_M0[:], model.jnt_actfrclimited[:] = _HELD, _HELD, False
        model.actuator_ctrllimited[np.repeat(is_unbounded, getattr(model, "actuator_ctrlnum", 1))] = False
        model.actuator_actlimited[is_unbounded] = False
        model.actuator_biasprm[is_dc_motor(model), 0] = 0.0  # its cogging
        model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONSTRAINT)
        data, torques = mujoco.MjData(model), np.zeros((3, 2, len(self._gears)))
        has_one_axis = model.jnt_type >= int(mujoco.mjtJoint.mjJNT_SLIDE)
        ranges = np.where(model.jnt_limited[:, None], model.jnt_range, [-3.0, 3.0])[has_one_axis]
        delay = getattr(model, "actuator_delay", np.zeros(0)).max(initial=0.0)
        on_dofs = np.zeros((2, model.nv))
        for place, way in itertools.product(range(3), range(2)):
            mujoco.mj_resetData(model, data)
            data.qpos[model.jnt_qposadr[has_one_axis]] = ranges @ [1 - place / 2, place / 2]
            data.ctrl[:] = _ANY_CONTROL * (2 * way - 1)
            for _ in range(_MOST_STEPS):
                state = data.act.copy()
                mujoco.mj_step(model, data)
                if data.time > delay + model.opt.timestep / 2 and np.allclose(state, data.act, 1e-12, 0.0):
                    break
            torques[place, way] = data.actuator_force[self._outputs] * self._gears
            on_dofs[way] += data.qfrc_actuator
        return torques.round(6), ~np.isclose(*on_dofs)
