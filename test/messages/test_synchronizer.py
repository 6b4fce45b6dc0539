"""Which messages start a cycle, for plants that are quick, uneven or late."""

from __future__ import annotations

import numpy as np
import pytest

from dcm_walking.core.data import Health
from dcm_walking.messages import topics
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.joint_merger import JointMerger
from dcm_walking.messages.rate_limiter import RateLimiter
from dcm_walking.messages.synchronizer import SensorSynchronizer
from dcm_walking.parameters.parameter_set import Parameters

JOINTS, ODOMETRY, LEFT = topics.JOINT_STATES, topics.ODOMETRY, topics.LEFT_WRENCH


def new_synchronizer(**values):
    return SensorSynchronizer(
        JointMerger(["knee"]), Parameters().updated({f"state_estimator.{k}": v for k, v in values.items()})
    )


def sample_at(time, names=()):
    return Sample(round(time * 1e9), "", list(names), (), (), ())


def give(synchronizer, topic, time, now=0.0, names=("knee",)):
    """Returns the stamps of the cycle that this message starts, by topic."""
    if topic is JOINTS:
        synchronizer.add_joints(sample_at(time, names), now, True)
    else:
        synchronizer.add_sample(topic, sample_at(time))
    batch = synchronizer.take(now)
    return batch and {topic: sample.stamp / 1e9 for topic, sample in batch.samples.items()}


@pytest.mark.parametrize(
    ("interval", "jitter"),
    [
        (0.001, 0.0),
        (0.002, 0.0),
        (0.0025, 0.0),
        (0.003, 0.0),
        (0.003, 0.001),
        (0.004, 0.0003),
        (0.004, 0.0019),
    ],
)
def test_cycles_start_once_a_period_on_average(interval, jitter):
    synchronizer, random = new_synchronizer(), np.random.default_rng(0)
    for index in range(round(1.2 / interval)):
        time = 1.0 + index * interval + random.uniform(-jitter, jitter)
        give(synchronizer, ODOMETRY, time)
        give(synchronizer, JOINTS, time)
    assert abs(synchronizer.cycles - 300) <= 1


def test_matched_sensors_are_waited_for():
    synchronizer = new_synchronizer()
    for time in (0.0, 0.004):
        synchronizer.expect(LEFT)
        assert not give(synchronizer, JOINTS, time)
        assert not give(synchronizer, ODOMETRY, time)
        assert give(synchronizer, LEFT, time) == {JOINTS: time, ODOMETRY: time, LEFT: time}


def test_repeats_of_one_sample_say_nothing_of_a_sensors_rate():
    synchronizer = new_synchronizer()
    for time in [0.0] * 20 + [0.008]:
        give(synchronizer, ODOMETRY, time)
        give(synchronizer, JOINTS, time)
    assert not give(synchronizer, JOINTS, 0.012)
    assert give(synchronizer, ODOMETRY, 0.012) == {JOINTS: 0.012, ODOMETRY: 0.012}


def test_the_wait_ends_in_wall_time_or_when_the_plant_moves_on():
    synchronizer = new_synchronizer(sensor_wait=0.2)
    give(synchronizer, ODOMETRY, 0.0)
    assert give(synchronizer, JOINTS, 0.0)
    assert not give(synchronizer, JOINTS, 0.004, now=1.0)
    assert not synchronizer.take(1.1)
    assert synchronizer.take(1.3)
    assert not give(synchronizer, JOINTS, 0.008, now=1.3)
    assert give(synchronizer, JOINTS, 0.012, now=1.3) == {JOINTS: 0.012, ODOMETRY: 0.0}


def test_the_newest_sensor_will_do_until_it_is_too_old():
    synchronizer = new_synchronizer(sensors="newest")
    assert not give(synchronizer, JOINTS, 0.003)
    assert give(synchronizer, ODOMETRY, 0.001) == {JOINTS: 0.003, ODOMETRY: 0.001}
    assert give(synchronizer, JOINTS, 0.019) == {JOINTS: 0.019, ODOMETRY: 0.001}
    assert give(synchronizer, JOINTS, 0.050) == {JOINTS: 0.050}
    synchronizer.add_joints(sample_at(0.054, ["knee"]), 0.0, True)
    assert synchronizer.take(0.0).flaw is Health.INCOMPLETE


def test_another_driver_s_joints_start_nothing():
    synchronizer = new_synchronizer(sensors="newest")
    give(synchronizer, ODOMETRY, 0.0)
    assert not give(synchronizer, JOINTS, 0.0, names=["thumb"])
    assert give(synchronizer, JOINTS, 0.0)


def test_after_a_jump_back_the_old_sensors_do_not_match():
    synchronizer = new_synchronizer()
    give(synchronizer, ODOMETRY, 9.0)
    assert give(synchronizer, JOINTS, 9.0)
    assert not give(synchronizer, JOINTS, 8.8)  # out of order
    assert not give(synchronizer, JOINTS, 0.0)
    assert give(synchronizer, ODOMETRY, 0.0) == {JOINTS: 0.0, ODOMETRY: 0.0}


@pytest.mark.parametrize(("milliseconds", "lag"), [([1] * 50, 50), ([10] * 5, 50), ([4, 4, 5000, 4], 16)])
def test_the_lag_is_the_plant_s_time_at_any_steady_rate_but_a_jump_is_one_period(milliseconds, lag):
    limiter, stamps = RateLimiter(0.004), 10**6 * np.cumsum([1000, milliseconds[0], *milliseconds])
    for index, stamp in enumerate(stamps.tolist()):
        limiter.see(stamp)
        if index < 2:
            limiter.begin_cycle(stamp)
    assert limiter.lag == lag * 10**6
