"""Which messages start a cycle, for plants that are quick, uneven or late."""

from __future__ import annotations

import numpy as np
import pytest

from dcm_walking.core.data import Health
from dcm_walking.core.parameters import Parameters
from dcm_walking.messages import topics
from dcm_walking.messages.intake import Intake
from dcm_walking.messages.samples import Sample

JOINTS, ODOMETRY, LEFT = topics.JOINT_STATES, topics.ODOMETRY, topics.LEFT_WRENCH


def new_intake(**values):
    return Intake(("knee",), Parameters().updated({f"state_estimator.{k}": v for k, v in values.items()}))


def sample_at(time, names=()):
    return Sample(round(time * 1e9), "", list(names), (), (), ())


def give(intake, topic, time, now=0.0, names=("knee",)):
    """Returns the stamps of the cycle that this message starts, by topic."""
    if topic is JOINTS:
        intake.add_joints(sample_at(time, names), now, True)
    else:
        intake.add_sample(topic, sample_at(time))
    batch = intake.take(now)
    return batch and {topic: sample.stamp / 1e9 for topic, sample in batch.samples.items()}


@pytest.mark.parametrize(("interval", "jitter"), [(0.001, 0.0), (0.002, 0.0), (0.004, 0.0003), (0.003, 0.0)])
def test_cycles_start_at_most_once_a_period_and_lose_none(interval, jitter):
    intake, random = new_intake(), np.random.default_rng(0)
    for index in range(round(1.2 / interval)):
        time = 1.0 + index * interval + random.uniform(-jitter, jitter)
        give(intake, ODOMETRY, time)
        give(intake, JOINTS, time)
    assert intake.cycles == (200 if interval == 0.003 else 300)


def test_matched_sensors_are_waited_for():
    intake = new_intake()
    for time in (0.0, 0.004):
        intake.expect(LEFT)
        assert not give(intake, JOINTS, time)
        assert not give(intake, ODOMETRY, time)
        assert give(intake, LEFT, time) == {JOINTS: time, ODOMETRY: time, LEFT: time}


def test_the_wait_ends_in_wall_time_or_when_the_plant_moves_on():
    intake = new_intake(sensor_wait=0.2)
    give(intake, ODOMETRY, 0.0)
    assert give(intake, JOINTS, 0.0)
    assert not give(intake, JOINTS, 0.004, now=1.0)
    assert not intake.take(1.1)
    assert intake.take(1.3)
    assert not give(intake, JOINTS, 0.008, now=1.3)
    assert give(intake, JOINTS, 0.012, now=1.3) == {JOINTS: 0.012, ODOMETRY: 0.0}


def test_the_newest_sensor_will_do_until_it_is_too_old():
    intake = new_intake(sensors="newest")
    assert not give(intake, JOINTS, 0.003)
    assert give(intake, ODOMETRY, 0.001) == {JOINTS: 0.003, ODOMETRY: 0.001}
    assert give(intake, JOINTS, 0.019) == {JOINTS: 0.019, ODOMETRY: 0.001}
    assert give(intake, JOINTS, 0.050) == {JOINTS: 0.050}
    intake.add_joints(sample_at(0.054, ["knee"]), 0.0, True)
    assert intake.take(0.0).flaw is Health.INCOMPLETE


def test_another_driver_s_joints_start_nothing():
    intake = new_intake(sensors="newest")
    give(intake, ODOMETRY, 0.0)
    assert not give(intake, JOINTS, 0.0, names=["thumb"])
    assert give(intake, JOINTS, 0.0)


def test_after_a_jump_back_the_old_sensors_do_not_match():
    intake = new_intake()
    give(intake, ODOMETRY, 9.0)
    assert give(intake, JOINTS, 9.0)
    assert not give(intake, JOINTS, 8.8)  # out of order
    assert not give(intake, JOINTS, 0.0)
    assert give(intake, ODOMETRY, 0.0) == {JOINTS: 0.0, ODOMETRY: 0.0}
