"""Each switch changes the behaviour that it names."""

import pytest
from closed_loop import ICUB, Loop, walking
from polygons import nearest_in_polygon

from dcm_walking import WalkingController
from dcm_walking.control.dcm_controller import DcmController
from dcm_walking.control.whole_body_controller import WholeBodyController
from dcm_walking.core.data import Contact, Phase
from dcm_walking.core.geometry import support_polygon


def cycle_of(loop):
    return loop.controller._pipeline.cycle


def until(loop, phase):
    """Runs until that phase begins, and returns the time that this took."""
    began = loop.plant.time
    while cycle_of(loop).gait.phase is not phase:
        assert loop.walks_on(0.004)
    return loop.plant.time - began


def both_ways(switch, observe, start=walking):
    """What `observe` makes of a loop with the switch on, and off."""
    loops = start(), start()
    for loop, value in zip(loops, (True, False)):
        loop.controller.set_parameters({switch: value})
    return [observe(loop) for loop in loops]


@pytest.fixture(scope="module")
def mid_swing():
    loop = walking()
    loop.to_lift_off()
    loop.run(0.1)
    return cycle_of(loop)


def test_follow_speed_quickens_the_steps_of_a_fast_walk():
    def planned_duration(loop):
        loop.controller.set_parameters({"footstep_planner.caution": False})  # which shortens the first steps
        loop.controller.set_parameters({"footstep_planner.easy_step_length": 0.13})
        loop.controller.set_velocity(0.6, 0.0, 0.0)
        loop.to_lift_off()
        loop.run(0.02)
        return cycle_of(loop).plan.steps[-2].duration

    quick, slow = both_ways("footstep_planner.follow_speed", planned_duration)
    assert slow == pytest.approx(ICUB.parameters().footstep_planner.step_duration)
    assert quick < slow - 0.05


def test_sense_touchdown_ends_a_swing_when_the_foot_bears_load():
    def swing_goes_on(loop):
        loop.to_lift_off()
        loop.run(0.8 * cycle_of(loop).progress.adapted.swing)
        pipeline, (state, plan, _, progress, *_) = loop.controller._pipeline, cycle_of(loop)
        loaded = state._replace(feet=tuple(foot._replace(contact=Contact.BEARING) for foot in state.feet))
        return pipeline.dcm_planner.update(loaded, plan, progress).phase is Phase.SINGLE_SUPPORT

    assert both_ways("dcm_planner.sense_touchdown", swing_goes_on) == [False, True]


def test_double_support_is_cut_short_once_the_dcm_has_left_the_soles():
    def lifts(loop):
        loop.to_lift_off()
        until(loop, Phase.DOUBLE_SUPPORT)
        loop.run(0.012)
        state, _, gait, *_ = cycle_of(loop)
        return any(
            loop.controller._pipeline.step_adapter.update(state._replace(dcm=state.dcm + 0.25), gait)[0].lift
        )

    assert both_ways("step_adapter.double_support", lifts) == [True, False]


def test_from_standing_lets_a_standing_robot_step():
    def steps(loop):
        loop.run(0.1)
        loop.plant.push((-450, 0, 0), 0.05)
        loop.run(0.3)
        return cycle_of(loop).gait.steps_taken

    assert [count > 0 for count in both_ways("step_adapter.from_standing", steps, Loop)] == [True, False]


def beyond_the_sole(cycle, **switches):
    """How far from the stance sole the VRP is put, for a DCM that is 10 cm off."""
    parameters = ICUB.parameters({f"dcm_controller.{name}": value for name, value in switches.items()})
    vrp = DcmController(ICUB, parameters).update(
        cycle.state._replace(dcm=cycle.state.dcm + 0.1), cycle.reference
    )
    sole = support_polygon(
        [foot.pose for foot in cycle.reference.feet if foot.in_contact], ICUB.sole_half_size
    )
    return abs(vrp.position - nearest_in_polygon(vrp.position, sole))


def test_limit_vrp_keeps_it_on_the_sole(mid_swing):
    assert beyond_the_sole(mid_swing, limit_vrp=False) > 0.15
    assert beyond_the_sole(mid_swing) < 0.01  # it is the ZMP that is on the edge


@pytest.mark.parametrize("name", ["dcm_planner.crouch", "dcm_controller.crouch"])
def test_crouch_lowers_the_com_for_a_long_step(name):
    def lowest(loop):
        loop.to_lift_off()
        pipeline, (state, plan, _, progress, *_) = loop.controller._pipeline, cycle_of(loop)
        far = progress._replace(adapted=progress.adapted._replace(pose=progress.adapted.pose.moved(0.3)))
        states = (state._replace(time=state.time + 0.004 * k) for k in range(50))
        return min(pipeline.dcm_planner.update(state, plan, far).vertical.height for state in states)

    low, upright = both_ways(name, lowest)
    assert low < upright - 0.05


def test_a_retired_parameter_is_accepted_with_a_notice(caplog):
    controller = WalkingController.for_robot("icub", {"dcm_controller.max_lean": 0.2})
    controller.set_parameters({"dcm_planner.touchdown_load": 0.2})
    assert "dcm_controller.max_lean is retired" in caplog.text
    assert "dcm_planner.touchdown_load is retired: it is now `state_estimator.contact_load`" in caplog.text
    assert controller._pipeline.state_estimator.parameters.contact_load == 0.2


def test_joint_limits_brakes_a_joint_before_its_stop(mid_swing):
    joint = ICUB.joint_names.index("l_elbow")
    index, state = ICUB.to_file_order[joint], mid_swing.state
    configuration, velocity = state.configuration.copy(), state.velocity.copy()
    configuration[7 + index], velocity[6 + index] = ICUB.upper_limits[index] - 0.02, 3.0
    state = state._replace(configuration=configuration, velocity=velocity)
    gains = {"whole_body_controller.posture_stiffness": 0, "whole_body_controller.posture_damping": 0}
    braked, free = (
        WholeBodyController(ICUB, ICUB.parameters({**gains, "whole_body_controller.joint_limits": limits}))
        .update(state, mid_swing.reference, mid_swing.vrp)
        .torques[joint]
        for limits in (True, False)
    )
    assert braked < free - 1.0
