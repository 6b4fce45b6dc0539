from dcm_walking.simulation.mujoco.gantry import GantryPlant


def with_gantry(plant, robot, rigid=False):
    plant.__class__ = GantryPlant
    return plant.rig(robot, rigid)
