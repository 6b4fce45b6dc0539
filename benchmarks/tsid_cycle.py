"""Times TSID's whole-body cycle on a recorded walk. `cycle.py` runs this in TSID's own environment.

TSID gets the same robot, states and references as our controller, and like tasks: contacts with friction
and pressure limits, CoM, swing foot, torso orientation, and posture. It is timed with and without torque
limits. Only its own three calls are timed: build the problem, solve it, read the torques. Setting the
references is free.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pinocchio as pin
from tsid import tsid_pywrap as tsid


def with_gains(task, size, stiffness):
    task.setKp(np.full(size, stiffness))
    task.setKd(np.full(size, 2 * np.sqrt(stiffness)))
    return task


def sample_of(placement):
    return tsid.TrajectorySE3Constant("reference", placement).computeNext()


def level_pose(x, y, z, yaw):
    return pin.SE3(pin.rpy.rpyToMatrix(0.0, 0.0, yaw), np.array([x, y, z]))


def time_walk(folder, limits_torques):
    walk = dict(np.load(folder / "walk.npz"))
    robot = tsid.RobotWrapper(
        str(folder / "robot.urdf"), pin.StdVec_StdString(), pin.JointModelFreeFlyer(), False
    )
    problem = tsid.InverseDynamicsFormulationAccForce("walk", robot, False)
    problem.computeProblemData(0.0, walk["q"][0], walk["v"][0])
    joints, links, offsets = robot.nv - 6, [str(link) for link in walk["links"]], walk["offsets"]

    com = with_gains(tsid.TaskComEquality("com", robot), 3, 0.0)
    posture = with_gains(tsid.TaskJointPosture("posture", robot), joints, 50.0)
    posture.setReference(tsid.TrajectoryEuclidianConstant("posture", walk["q"][0, 7:]).computeNext())
    torso = with_gains(tsid.TaskSE3Equality("torso", robot, links[2]), 6, 80.0)
    torso.setMask(np.array([0.0, 0, 0, 1, 1, 1]))
    torso.setReference(sample_of(robot.framePosition(problem.data(), robot.model().getFrameId(links[2]))))
    for task, weight in ((com, 500.0), (posture, 0.05), (torso, 1.0)):
        problem.addMotionTask(task, weight, 1, 0.0)
    if limits_torques:
        torques = tsid.TaskActuationBounds("torques", robot)
        torques.setBounds(-walk["torque_limits"], walk["torque_limits"])
        problem.addActuationTask(torques, 1.0, 0, 0.0)

    corners = np.array([[1, 1, -1, -1], [1, -1, 1, -1], [0, 0, 0, 0]]) * walk["half_size"][:, None]
    up = np.array([0.0, 0.0, 1.0])
    contacts, swings, down = [], [], [False, False]
    for link, offset in zip(links, offsets):
        contact = tsid.Contact6d(f"contact {link}", robot, link, corners + offset[:, None], up, 0.6, 0.0, 2e3)
        contacts.append(with_gains(contact, 6, 0.0))
        swings.append(with_gains(tsid.TaskSE3Equality(f"swing {link}", robot, link), 6, 500.0))
        problem.addMotionTask(swings[-1], 100.0, 1, 0.0)

    solver = tsid.SolverHQuadProgFast("solver")
    com_sample, seconds, failures = tsid.TrajectorySample(3), [], 0
    for q, v, feet, acceleration in zip(walk["q"], walk["v"], walk["feet"], walk["com_acceleration"]):
        for side, (*pose, in_contact) in enumerate(feet):
            placement = level_pose(*pose) * pin.SE3(np.eye(3), -offsets[side])
            contacts[side].setReference(placement)
            swings[side].setReference(sample_of(placement))
            if in_contact and not down[side]:
                problem.removeTask(swings[side].name, 0.0)
                problem.addRigidContact(contacts[side], 1e-5)
            elif down[side] and not in_contact:
                problem.removeRigidContact(contacts[side].name, 0.0)
                problem.addMotionTask(swings[side], 100.0, 1, 0.0)
            down[side] = bool(in_contact)
        com_sample.second_derivative(acceleration)
        com.setReference(com_sample)
        start = time.thread_time()
        solution = solver.solve(problem.computeProblemData(0.0, q, v))
        problem.getActuatorForces(solution)
        seconds.append(time.thread_time() - start)
        failures += solution.status != 0
    return {"seconds": seconds, "failures": failures}


if __name__ == "__main__":
    variants = {"TSID": False, "TSID with torque limits": True}
    print(json.dumps({name: time_walk(Path(sys.argv[1]), limits) for name, limits in variants.items()}))
