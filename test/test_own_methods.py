"""A balance controller of one's own, a class that is registered in a script, and the Gymnasium example."""

import collections
import runpy
from pathlib import Path

import numpy as np
import pytest

from dcm_walking import DcmWalkingError, Simulation
from dcm_walking.extend import BalanceChoice, register
from dcm_walking.parameters import plugins

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(autouse=True)
def _registry_of_its_own(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", collections.defaultdict(dict))
    yield
    plugins.load_plugin.cache_clear()


def balanced_by(solve):
    register("dcm_controller", "own", type("Own", (), {"__init__": lambda *_: None, "solve": solve}))
    return Simulation(parameters={"dcm_controller.method": "own"})


def room_in(polygon, point):
    """How far inside it is."""
    corners = np.array(polygon)
    edges = np.roll(corners, -1) - corners
    return ((point - corners) / edges * abs(edges)).imag.min()


def test_the_preview_tells_where_the_support_will_be_and_the_default_answer_is_the_laws():
    problems = []
    own, ours = balanced_by(lambda _, problem: problems.append(problem) or problem.default), Simulation()
    for sim in (own, ours):
        sim.controller.set_velocity(0.28, 0, 0.2)
        sim.run(3.0)
    assert np.array_equal(own.data.qpos, ours.data.qpos)
    times, now = np.array([problem.time for problem in problems]), problems[350]
    assert now.preview[0].time <= 0 < now.preview[1].time
    for stance, following in zip(now.preview[1:3], now.preview[2:]):
        then = problems[np.searchsorted(times, now.time + (stance.time + following.time) / 2)]
        assert np.array(stance.support) == pytest.approx(np.array(then.support), abs=0.03)
        assert room_in(stance.support, stance.zmp) > 0 < room_in(then.support, then.default.vrp)


def test_the_robot_follows_a_balance_controllers_point_and_height():
    def solve(_, p):
        dcm_height = p.com_height + 0.23 * p.com_vertical_speed
        return BalanceChoice(
            0.02 + 10 * (p.dcm - 0.02), 0.51 + 10 * (dcm_height - 0.51)
        )  # above the ankles' stop

    sim = balanced_by(solve)
    assert sim.controller.signals.com == pytest.approx([0.0, 0.0, 0.53], abs=0.015)
    sim.run(1.5)
    assert sim.controller.signals.com == pytest.approx([0.02, 0.0, 0.51], abs=0.005)


def test_the_example_mpc_walks_through_a_push_and_looks_ahead():
    mpc = runpy.run_path(EXAMPLES / "plugins" / "preview_mpc.py")["PreviewMpc"]
    changes = []

    class Watched(mpc):
        def solve(self, problem):
            choice = super().solve(problem)
            assert room_in(problem.support, choice.vrp) > -1e-5
            changes.append(abs(choice.vrp - super().solve(problem._replace(preview=problem.preview[:2])).vrp))
            return choice

    register("dcm_controller", "mpc", Watched)
    sim = Simulation(parameters={"dcm_controller.method": "mpc"})
    sim.controller.set_velocity(0.28, 0, 0)
    sim.run(1.0)
    sim.push([0, 200, 0], 0.05)
    sim.run(1.5)
    assert not sim.has_fallen and sim.controller.signals.com[0] > 0.3
    assert max(changes) > 0.01


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("balance", "own", dict), "takes no plug-ins"),
        (("dcm_controller", "dcm", dict), "cannot name"),
        (("dcm_controller", "my.own", dict), "cannot name"),
        (("dcm_controller", "own", dict), "with the method `solve`"),
    ],
)
def test_a_bad_registration_is_refused(arguments, words):
    with pytest.raises(DcmWalkingError, match=words):
        register(*arguments)


@pytest.mark.filterwarnings("error")
def test_the_gymnasium_example_passes_the_checker_and_its_action_moves_the_step():
    checker = pytest.importorskip("gymnasium.utils.env_checker")
    env = runpy.run_path(EXAMPLES / "gymnasium_env.py")["PushedWalk"](force=0.0)
    checker.check_env(env, skip_render_check=True)
    landings = []
    for action in ([0, 0, 0], [1, 0, 0]):
        env.reset(seed=0)
        while all(env.sim.controller.signals.contacts) or env.sim.time < 0.2:
            env.step(np.zeros(3))
        env.step(np.array(action))
        landings.append(env.sim.controller.signals.footsteps[0][1])
    assert landings[1] - landings[0] == pytest.approx(0.05, abs=0.01)
