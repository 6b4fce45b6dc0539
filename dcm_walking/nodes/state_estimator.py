"""The node that starts each cycle: sensors in, the robot's state out."""

from __future__ import annotations

import math
from collections import deque
from functools import partial
from time import monotonic, perf_counter

from std_msgs.msg import Empty, String
from std_srvs.srv import Trigger

from dcm_walking.core.data import Effort, Health, StepProgress
from dcm_walking.estimation.state_estimator import StateEstimator
from dcm_walking.messages import topics
from dcm_walking.messages.coding.packing import Delivery
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.factory import NANOSECONDS, Stamp, nanoseconds
from dcm_walking.messages.joint_merger import JointMerger
from dcm_walking.messages.packets import StatePacket
from dcm_walking.messages.sensors import SensorReader
from dcm_walking.messages.synchronizer import Batch, SensorSynchronizer, why_stuck
from dcm_walking.messages.topics import Topic
from dcm_walking.nodes.common.block import BlockNode
from dcm_walking.nodes.common.diagnostics import Condition
from dcm_walking.nodes.common.input_report import RateReport, StanceReport, Wait
from dcm_walking.nodes.common.process import spin
from dcm_walking.nodes.common.signal_outlets import SignalOutlets
from dcm_walking.nodes.common.target_inlet import TargetInlet
from dcm_walking.nodes.common.wiring import absent_nodes, watch_type, why_silent

_PATIENCE = 3  # periods for which a free-running plant may get ahead of the whole-body controller
_SILENCE = 1.0  # seconds of wall time without a cycle that deserve a warning
_WAITS = "waiting for", "no new measurement"
_PLANT_GONE = "the plant is paused or gone, and joint_states is silent"


class StateEstimatorNode(BlockNode):
    """A cycle starts only once the one before has been answered, so no queue can build.

    That answer goes into the new state, and that cycle's adapted step goes back to the planners with it.
    """

    def __init__(self) -> None:
        super().__init__("state_estimator", StateEstimator, topics.STATE)
        self.notices = self.block.notices
        self._reader = SensorReader(self.robot, self.notices)
        merger = JointMerger.for_robot(self.robot)
        self._synchronizer = SensorSynchronizer(merger, self.parameters, self.notices)
        self._wait, self._rates = Wait(self), RateReport(self, self._synchronizer)
        self._stance = StanceReport(self, self.parameters.period, self._synchronizer.base is topics.IMU)
        self._refusal = ""  # why the latest measurement could not be the first
        self._cause = ""  # of a stop, as it was last published
        self._is_ready = False  # a probe has passed every node
        self._must_reset = False
        self._world = self.frame_prefix + topics.WORLD_FRAME
        self._earlier: StepProgress | None = None
        self._answer: Effort | None = None
        self._under_way: int | None = None  # the stamp of the cycle that has yet to be answered
        self._recent: deque[int] = deque(maxlen=16)  # the stamps of the latest cycles since a reset
        self._began = -math.inf  # the wall time of the latest cycle
        self._clock_in_silence: int | None = None
        self._resets = self.publisher(topics.APPLIED_RESETS)
        self._resetting = self.publisher(topics.RESET_REQUESTED)
        self._signals = SignalOutlets(self, self.robot)
        self._targets = TargetInlet(self, self.block)
        self.subscribe_packets(topics.EFFORT, self._on_effort)
        for topic in (self._synchronizer.base, *topics.WRENCHES):
            self.subscribe_sensor(topic, partial(self._on_sample, topic))
        for topic in topics.WRENCHES:
            watch_type(self, topic, consequence="Doing without the foot sensors: ")
        self.subscribe_joints(self._on_joints, lambda: self._try_cycle(monotonic()))
        self.subscribe(topics.WATCHDOG_TRIPPED, self._on_tripped)
        self.subscribe(topics.READY, self._on_ready)
        self.create_service(Trigger, topics.RESET_SERVICE, self._on_reset)

    def check(self, now: float) -> None:
        if not self._is_ready:
            self.send(Stamp(0, 0), None)
        self._check_clock(now)
        self._try_cycle(now)
        self._rates.check()
        self._explain_wait(now)

    def condition(self) -> Condition:
        values = {"cycles": self._synchronizer.cycles, "bridged": self.block.bridged}
        if self._wait.message:
            return Condition.of(self._wait.message, **values)
        notices = [text for text in self.notices.current() if not text.startswith(_WAITS)]
        return Condition.of(self._cause, *notices, **values)

    def _explain_wait(self, now: float) -> None:
        synchronizer, wait = self._synchronizer, self._wait
        if not self._is_ready:
            wait.note("waiting for the other nodes", lambda: absent_nodes(self), now)
        elif self._refusal and now < synchronizer.heard_at + _SILENCE:
            wait.note("waiting for a whole measurement", lambda: self._refusal, now)
        elif not synchronizer.cycles:
            topic, cause = synchronizer.lacking()
            subject = f"waiting for a whole measurement: {topic.name}"
            wait.note(subject, lambda: cause or why_silent(self, topic), now)
        elif now < self._began + _SILENCE:
            wait.end()
        elif now < synchronizer.heard_at + _SILENCE:
            wait.note("no new measurement", lambda: why_stuck(synchronizer.joints_stamp or 0), now)
        else:
            wait.note("no new measurement", lambda: _PLANT_GONE, now)

    def _on_ready(self, _: Empty) -> None:
        self._is_ready = True
        self._try_cycle(monotonic())

    def _on_sample(self, topic: Topic, sample: Sample) -> None:
        self._synchronizer.add_sample(topic, sample)
        self._try_cycle(monotonic())

    def _on_joints(self, joints: Sample) -> None:
        self._synchronizer.add_joints(joints, monotonic(), self._under_way is None)

    def _on_tripped(self, _: Empty) -> None:
        """A controller that comes back must not walk on from a robot that has been sinking."""
        self.block.stop(Health.UNANSWERED, "a node died or was held up. See the log, and call reset")

    def _on_effort(self, delivery: Delivery) -> None:
        stamp, _, packet = delivery
        if packet is None:
            return
        if nanoseconds(stamp) in self._recent:
            self._earlier, self._answer = packet.progress, packet.effort
        if nanoseconds(stamp) == self._under_way:
            self._under_way = None
            self._try_cycle(monotonic())

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._must_reset = True
        self._targets.forget()
        self._synchronizer.restart()
        self._resetting.publish(Empty())
        response.success, response.message = True, "the controller starts afresh from the next measurement"
        return response

    def _check_clock(self, now: float) -> None:
        """If every sensor is silent, only the node's clock can tell a dead plant from a paused one."""
        clock, synchronizer = self.get_clock(), self._synchronizer
        last, gap = synchronizer.rate_limiter.last, synchronizer.rate_limiter.longest_gap
        if last is None or now < synchronizer.heard_at + self.parameters.longest_gap:
            self._clock_in_silence = None
            return
        time, before = clock.now().nanoseconds, self._clock_in_silence
        self._clock_in_silence = time
        is_real_time = self.parameters.state_estimator.sensors == "newest" and time < last + NANOSECONDS
        has_run_on = before is not None and time > max(before, last + gap)
        if has_run_on and (clock.ros_time_is_active or is_real_time):
            synchronizer.miss_joints(time)

    def _try_cycle(self, now: float) -> None:
        synchronizer = self._synchronizer
        if not self._is_ready or self.is_ending:
            return
        if self._under_way is not None:
            is_overdue = synchronizer.rate_limiter.lag >= _PATIENCE * synchronizer.rate_limiter.period
            if not (is_overdue or now > self._began + self.parameters.node_timeout):
                return
        if not synchronizer.cycles:
            for topic in (synchronizer.base, *topics.WRENCHES):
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
        self._targets.give(stamp, self._world)
        began, was_astray = perf_counter(), self.block.clock.strays
        self.block.parameters = self.parameters.state_estimator
        if batch.flaw:
            self.block.stop(batch.flaw, batch.cause)
        state = self.block.update(measurement, self._answer, batch.cause or self._reader.refusal)
        self._stance.see(state.health, self._answer)
        self._answer = None
        compute_time = perf_counter() - began
        if state.health is Health.WAITING and self._synchronizer.cycles == 1:
            self._refusal = self.block.cause
            self.block.reset()
            self._synchronizer.restart()
            self._synchronizer.cycles = 0
            self._targets.give_again()
            return
        self._refusal, cause = "", self.block.cause if state.health.reason else ""
        if cause != self._cause:
            self._cause = cause
            self._causes.publish(String(data=cause))
        if state.epoch != epoch:
            self._earlier = None
            self._recent.clear()
            if was_astray:
                self._targets.give_again()
        if odometry := batch.samples.get(topics.ODOMETRY):
            self._world = odometry.frame or self.frame_prefix + topics.WORLD_FRAME
        self.begin(stamp, self.epoch)  # this block counts the epochs itself
        self.compute_time = compute_time
        packet = StatePacket(state, self._earlier, self._under_way is None, compute_time)
        self._under_way, self._began = batch.stamp, now
        self._recent.append(batch.stamp)
        self._signals.measured(measurement, self._world)
        self.send(stamp, packet, self._world)


def main() -> int:
    return spin(StateEstimatorNode)


if __name__ == "__main__":
    raise SystemExit(main())
