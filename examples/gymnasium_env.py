"""A Gymnasium environment in which a policy adds to the step adapter's choice, while the robot is pushed.

pip install gymnasium
python examples/gymnasium_env.py
"""

from dataclasses import dataclass

import gymnasium
import numpy as np
import pinocchio as pin

from dcm_walking import Simulation
from dcm_walking.extend import StepChoice, parameter, register, step_adapter

RANGES = {"forward": 0.05, "outward": 0.05, "later": 0.05}  # m, m and s: what an action of 1 adds
DECISION, EPISODE = 0.1, 6.0  # s


class Residual:
    """Our step adapter, plus three parameters. Since the action is a parameter, a bag replays it."""

    @dataclass(frozen=True)
    class Parameters:
        forward: float = parameter(0.0, "Added to the landing, along the stance foot.", "m", -0.2, 0.2)
        outward: float = parameter(0.0, "The same, away from the stance foot.", "m", -0.2, 0.2)
        later: float = parameter(0.0, "Added to the time of the landing.", "s", -0.2, 0.2)

    def __init__(self, robot, parameters):
        self.ours, self.added = step_adapter(robot), parameters
        self.min_width = 1.2 * robot.size.sole_width

    def solve(self, problem):
        # Ours goes on from the present choice, so it is shown that without the addition.
        shift, later = complex(self.added.forward, self.added.outward), self.added.later
        choice = self.ours.solve(problem._replace(landing=problem.landing - shift, time=problem.time - later))
        if choice is None:
            return None
        landing, time = choice.landing + shift, max(choice.time + later, min(problem.earliest, choice.time))
        return StepChoice(complex(landing.real, max(landing.imag, self.min_width)), time, choice.cost)


register("step_adapter", "residual", Residual)


class PushedWalk(gymnasium.Env):
    """The robot walks, and is pushed once. The reward is 1 for each decision, less the action's size."""

    def __init__(self, robot="icub", speed=0.28, force=600.0):
        self.sim = Simulation(robot, {"step_adapter.method": "residual"})
        self.speed, self.force = speed, force
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(RANGES),), np.float32)
        self.observation_space = gymnasium.spaces.Box(-10.0, 10.0, (11,), np.float32)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.sim.reset()
        self.sim.controller.set_velocity(self.speed, 0.0, 0.0)
        angle, self.push_time = self.np_random.uniform((0.0, 1.0), (2 * np.pi, 3.0))
        self.push = self.force * np.array([np.cos(angle), np.sin(angle), 0.0])
        return self.observe(), {}

    def step(self, action):
        action, sim = np.clip(action, -1.0, 1.0), self.sim
        added = {f"step_adapter.residual.{name}": a * most for a, (name, most) in zip(action, RANGES.items())}
        sim.controller.set_parameters(added)
        if sim.time >= self.push_time:
            sim.push(self.push, 0.05)
            self.push_time = np.inf
        sim.run(DECISION)
        reward = 0.0 if sim.has_fallen else 1.0 - 0.1 * float(action @ action)
        return self.observe(), reward, sim.has_fallen, sim.time >= EPISODE, {}

    def observe(self):
        """In the pelvis's axes: the DCM's error and the two velocities. Then the feet that bear weight."""
        s = self.sim.controller.signals
        vectors = np.array([s.dcm - s.dcm_reference, s.base_linear_velocity, s.base_angular_velocity])
        turned = vectors @ pin.Quaternion(s.base_orientation.copy()).matrix()
        return np.nan_to_num([*turned.ravel(), *s.contacts]).clip(-10.0, 10.0).astype(np.float32)

    def close(self):
        self.sim.close()


if __name__ == "__main__":
    with PushedWalk() as env:
        env.action_space.seed(0)
        for name, policy in (("no", lambda: np.zeros(3)), ("random", env.action_space.sample)):
            env.reset(seed=0)
            total, is_over = 0.0, False
            while not is_over:
                _, reward, has_fallen, is_late, _ = env.step(policy())
                total, is_over = total + reward, has_fallen or is_late
            print(f"With {name} actions: a return of {total:.1f}, {'a' if has_fallen else 'no'} fall")
