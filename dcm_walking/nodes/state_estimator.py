"""The node that starts each cycle: sensors in, the robot's state out."""

from __future__ import annotations

import math
from functools import partial
from time import monotonic, perf_counter

from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from dcm_walking.core.data import Effort, Health, StepProgress
from dcm_walking.estimation.state_estimator import StateEstimator
from dcm_walking.messages import topics
from dcm_walking.messages.coding.packing import Delivery
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.factory import NANOSECONDS, Stamp, nanoseconds
from dcm_walking.messages.packets import StatePacket
from dcm_walking.messages.sensors import SensorReader
from dcm_walking.messages.synchronizer import BRIDGE, Batch, SensorSynchronizer
from dcm_walking.messages.topics import Topic
from dcm_walking.nodes.common.block import BlockNode
from dcm_walking.nodes.common.diagnostics import OK, WARN, Condition
from dcm_walking.nodes.common.process import spin

_PATIENCE = 3  # periods for which a free-running plant may get ahead of the whole-body controller
_SILENCE = 1.0  # seconds of wall time without a cycle that deserve a warning
_WRENCHES = topics.LEFT_WRENCH, topics.RIGHT_WRENCH


class StateEstimatorNode(BlockNode):
    """A cycle starts only once the one before has been answered, so no queue can build.

    That answer goes into the new state, and that cycle's adapted step goes back to the planners with it.
    """

    def __init__(self) -> None:
        super().__init__("state_estimator", StateEstimator, topics.STATE)
        self._reader = SensorReader(self.robot)
        self._synchronizer = SensorSynchronizer(self.robot.joint_names, self.parameters)
        self._unheard = {topics.READY}  # where no probe has come out yet
        self._must_reset = False
        self._world = topics.WORLD_FRAME
        self._earlier: StepProgress | None = None
        self._answer: Effort | None = None
        self._under_way: int | None = None  # the stamp of the cycle that has yet to be answered
        self._epoch_began = self._latest = 0  # the stamps of the first cycle since a reset, and of the latest
        self._began = self._heard = -math.inf  # wall times of the latest cycle, and of the latest joints
        self._clock_in_silence: int | None = None
        self._resets = self.publisher(topics.APPLIED_RESETS)
        self._resetting = self.publisher(topics.RESET_REQUESTED)
        self.subscribe_packets(topics.EFFORT, self._on_effort)
        for topic in (self._synchronizer.base, *_WRENCHES):
            self.subscribe_sensor(topic, partial(self._on_sample, topic))
        self.subscribe_sensor(topics.JOINT_STATES, self._on_joints)
        self.subscribe(topics.READY, lambda _: self._hear_ready(topics.READY))
        self.create_service(Trigger, topics.RESET_SERVICE, self._on_reset)

    def check(self, now: float) -> None:
        if self._unheard:
            self.send(Stamp(0, 0), None)
        self._check_clock(now)
        self._try_cycle(now)

    def condition(self) -> Condition:
        values = {"cycles": self._synchronizer.cycles, "bridged": self.block.bridged}
        if self._unheard:
            return Condition(WARN, "waiting for the other nodes", values)
        if not self._synchronizer.cycles:
            return Condition(WARN, f"waiting for a whole measurement: {self._synchronizer.lacking}", values)
        if monotonic() > self._began + _SILENCE:
            return Condition(WARN, "no new measurement: the plant is paused or gone", values)
        return Condition(OK, "running", values)

    def _hear_ready(self, topic: Topic) -> None:
        self._unheard.discard(topic)
        self._try_cycle(monotonic())

    def _on_sample(self, topic: Topic, sample: Sample) -> None:
        self._synchronizer.add_sample(topic, sample)
        self._try_cycle(monotonic())

    def _on_joints(self, joints: Sample) -> None:
        now = self._heard = monotonic()
        self._synchronizer.add_joints(joints, now, self._under_way is None)
        self._try_cycle(now)

    def _on_effort(self, delivery: Delivery) -> None:
        stamp, _, packet = delivery
        if packet is None:
            return
        if self._epoch_began <= nanoseconds(stamp) <= self._latest:
            self._earlier, self._answer = packet.progress, packet.effort
        if nanoseconds(stamp) == self._under_way:
            self._under_way = None
            self._try_cycle(monotonic())

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._must_reset = True
        self._synchronizer.restart()
        self._resetting.publish(Empty())
        response.success, response.message = True, "the controller starts afresh from the next measurement"
        return response

    def _check_clock(self, now: float) -> None:
        """If every sensor is silent, only the node's clock can tell a dead plant from a paused one."""
        clock, last = self.get_clock(), self._synchronizer.rate_limiter.last
        if last is None or now < self._heard + BRIDGE / NANOSECONDS:
            self._clock_in_silence = None
            return
        time, before = clock.now(), self._clock_in_silence
        self._clock_in_silence = time.nanoseconds
        is_real_time = (
            self.parameters.state_estimator.sensors == "newest" and time.nanoseconds < last + NANOSECONDS
        )
        has_run_on = before is not None and time.nanoseconds > max(before, last + BRIDGE)
        if has_run_on and (clock.ros_time_is_active or is_real_time):
            self._synchronizer.miss_joints(time.nanoseconds)

    def _try_cycle(self, now: float) -> None:
        synchronizer = self._synchronizer
        if self._unheard:
            return
        if self._under_way is not None:
            is_overdue = synchronizer.rate_limiter.lag >= _PATIENCE * synchronizer.rate_limiter.period
            if not (is_overdue or now > self._began + self.parameters.node_timeout):
                return
        if not synchronizer.cycles:
            for topic in (synchronizer.base, *_WRENCHES):
                if self.count_publishers(self.resolve_topic_name(topic.name)):
                    synchronizer.expect(topic)
        batch = synchronizer.take(now)
        if batch is not None:
            self._cycle(batch, now)

    def _cycle(self, batch: Batch, now: float) -> None:
        stamp, epoch = Stamp(*divmod(batch.stamp, NANOSECONDS)), self.block.epoch
        if self._must_reset:
            self._must_reset = False
            self.block.reset()
            self._resets.publish(self.factory.header(stamp))
        measurement = self._reader.measurement(batch.samples, batch.stamp / NANOSECONDS)
        began = perf_counter()
        self.block.parameters = self.parameters.state_estimator
        if batch.flaw:
            self.block.stop(batch.flaw)
        state = self.block.update(measurement, self._answer)
        self._answer = None
        compute_time = perf_counter() - began
        if state.health is Health.WAITING and self._synchronizer.cycles == 1:
            self.block.reset()
            self._synchronizer.restart()
            self._synchronizer.cycles = 0
            return
        if state.epoch != epoch:
            self._earlier, self._epoch_began = None, batch.stamp
        if odometry := batch.samples.get(topics.ODOMETRY):
            self._world = odometry.frame or topics.WORLD_FRAME
        self.begin(stamp, self.epoch)  # this block counts the epochs itself
        self.compute_time = compute_time
        self.send(
            stamp, StatePacket(state, self._earlier, self._under_way is None, compute_time), self._world
        )
        self._under_way, self._latest, self._began = batch.stamp, batch.stamp, now


def main() -> int:
    return spin(StateEstimatorNode)


if __name__ == "__main__":
    raise SystemExit(main())
