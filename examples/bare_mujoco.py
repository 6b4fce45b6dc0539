"""Walks the iCub in a MuJoCo model that this script builds, through `WalkingController` alone.

Run it with `python examples/bare_mujoco.py`. To use a simulator of your own, replace `build` and `measure`.
"""

import xml.etree.ElementTree as ET

import icub_models
import mujoco
import numpy as np

from dcm_walking import Measurement, WalkingController

SOLES = {"l_sole": (0.0265, 0.005), "r_sole": (0.0265, -0.005)}  # as in config/robots/icub.yaml
SOLE_SIZE, SOLE_DEPTH = (0.16, 0.072, 0.01), 0.0105


def build(joint_names):
    """The published URDF with a free base, a box under each foot, and the other joints locked."""
    urdf = ET.parse(icub_models.get_model_file("iCubGazeboV2_5")).getroot()
    for link in urdf.findall("link"):
        for shape in (*link.findall("visual"), *link.findall("collision")):
            link.remove(shape)
    for joint in urdf.findall("joint"):
        if joint.get("name") not in joint_names:
            joint.set("type", "fixed")
    spec = mujoco.MjSpec.from_string(ET.tostring(urdf, encoding="unicode"))
    spec.compiler.fusestatic, spec.compiler.balanceinertia = False, True
    spec.option.timestep, spec.option.integrator = 0.001, mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    spec.body("root_link").add_freejoint()
    spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1])
    for link, (x, y) in SOLES.items():
        centre = [x, y, SOLE_SIZE[2] / 2 - SOLE_DEPTH]
        spec.body(link).add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, size=np.divide(SOLE_SIZE, 2), pos=centre)
    return spec.compile()


def measure(data, joints):
    w, x, y, z = data.qpos[3:7]
    return Measurement(
        time=data.time,
        joint_positions=[joint.qpos[0] for joint in joints],
        joint_velocities=[joint.qvel[0] for joint in joints],
        base_position=data.qpos[:3],
        base_orientation=(x, y, z, w),
        base_linear_velocity=data.qvel[:3],
        base_angular_velocity=data.body("root_link").xmat.reshape(3, 3) @ data.qvel[3:6],  # to world axes
    )


def main():
    controller = WalkingController.for_robot("icub")
    model = build(controller.joint_names)
    data = mujoco.MjData(model)
    joints = [data.joint(name) for name in controller.joint_names]

    # Stand in the controller's posture, with the soles flat on the floor.
    for joint, position in zip(joints, controller.initial_joint_positions):
        joint.qpos[0] = position
    mujoco.mj_kinematics(model, data)
    mujoco.mju_negQuat(data.qpos[3:7], data.body("l_sole").xquat)
    mujoco.mj_kinematics(model, data)
    data.qpos[2] += SOLE_DEPTH - data.body("l_sole").xpos[2]
    mujoco.mj_kinematics(model, data)

    controller.set_velocity(0.28, 0.0, 0.0)
    while data.time < 5.0 and not controller.reason:
        for joint, torque in zip(joints, controller.step(measure(data, joints))):
            joint.qfrc_applied[0] = torque
        mujoco.mj_step(model, data, round(controller.period / model.opt.timestep))
    print(f"The robot is {controller.status} after {data.time:.1f} s, at x = {data.qpos[0]:.2f} m.")
    return int(bool(controller.reason))


if __name__ == "__main__":
    raise SystemExit(main())
