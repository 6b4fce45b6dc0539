"""The node at Gazebo's edge: it starts the robot, passes its sensors on, paces physics, plays a scenario."""

from __future__ import annotations

import math
from pathlib import Path
from time import monotonic

from dcm_walking.core.errors import PlantError
from dcm_walking.messages import topics
from dcm_walking.messages.coding.packing import decode
from dcm_walking.messages.packets import EffortPacket
from dcm_walking.nodes.common.process import spin
from dcm_walking.nodes.plants.gazebo.plant import Ros2ControlPlant
from dcm_walking.nodes.plants.gazebo.readings import NO_RESET
from dcm_walking.nodes.plants.gazebo.stages import Reminder, Stage, wait_for
from dcm_walking.nodes.plants.simulator import SimulatorNode
from dcm_walking.scenarios.player import ScenarioPlayer
from dcm_walking.scenarios.scenario import MAX_DURATION, Scenario, TimedCommand
from dcm_walking.simulation.gazebo.process import START_PATIENCE


class _Endless(ScenarioPlayer):
    @property
    def is_finished(self) -> bool:
        return False


class GazeboNode(SimulatorNode):
    """Begins in lock step. Without `lock_step`, Gazebo runs freely from the controller's first answer on.

    `gazebo.launch.py` gives it every parameter. It makes the file `end_notice` if Gazebo or the bridge dies.
    """

    own_parameters = (
        *SimulatorNode.own_parameters,
        *("lock_step", "real_time_factor", "keep_running", "root", "push_point", "end_notice"),
    )
    plant: Ros2ControlPlant

    def __init__(self) -> None:
        super().__init__("gazebo_plant")
        self._pace = self.given["real_time_factor"]
        self._is_free = False
        self._stages = self._start()
        self._started, self._reminder = monotonic(), Reminder(self)
        self._first_answer = math.nan  # wall time

    def _make_plant(self) -> Ros2ControlPlant:
        if "root" not in self.given:
            raise PlantError("start this node with `ros2 launch dcm_walking gazebo.launch.py`")
        return Ros2ControlPlant(self, self.robot, self.parameters, self.scenario.conditions)

    def _start(self) -> Stage:
        """Gazebo lets go of the robot only when all that will hold it up is there."""
        yield from self.plant.startup.load()
        yield from wait_for("the controller's nodes", self._is_connected)
        commands = self.resolve_topic_name(topics.EFFORT_COMMANDS.name)
        yield from wait_for(commands, lambda: self.count_subscribers(commands))
        yield from self.plant.startup.activate()
        self.plant.begin(self._on_measured)
        self._has_begun = True
        self._begin_cycle()

    def watch(self) -> None:
        try:
            self.plant.watch()
            if self._has_begun:
                super().watch()
            elif awaited := next(self._stages, None):
                if monotonic() > self._started + START_PATIENCE:
                    raise PlantError(f"the start waited {START_PATIENCE:g} s for {awaited}")
                self._reminder.note(awaited)
        except PlantError as error:
            self._fail(error)

    def close(self) -> None:
        if Path(self.given["end_notice"]).exists():
            self.player.fail()
        super().close()

    def _write_summary(self) -> None:
        if isinstance(self.player, _Endless):
            return
        self.exit_status = self.player.summary().exit_status
        super()._write_summary()
        if self._has_begun and self.plant.time:
            factor = self.plant.time / (monotonic() - self._first_answer)
            lines = [f"Gazebo ran at {factor:.2f} times real time."]
            lines += [f"Wrote {self.out / 'summary.json'}"] if self.out else []
            print(*lines, *[f"{NO_RESET}."] * self.plant.has_fallen, sep="\n", flush=True)

    def _on_measured(self) -> None:
        if not self.is_finished:
            self._begin_cycle()
            if self._is_free:
                self._end_cycle()

    def _next_cycle(self) -> None:
        if self._is_free:
            return
        if not self.plant.time:
            self._first_answer = monotonic()
        self._end_cycle()

    def _end_cycle(self) -> bool:
        if not (self._is_free or self.given["lock_step"]):
            self._is_free, self._pace = True, math.inf
            self.plant.run_freely()
        if super()._end_cycle():
            return True
        if not self.given["keep_running"]:
            return False
        self._write_summary()
        self.is_finished, self.player = False, _Endless(Scenario("free", MAX_DURATION))
        self.player.command(TimedCommand(0.0, (0.0, 0.0, 0.0)))
        return super()._end_cycle()

    def _send_next(self) -> None:
        """A Gazebo that runs freely waits for no receipt and no answer."""
        if not self._is_free:
            super()._send_next()
        while self._is_free and self._to_send:
            self._send(self._to_send.popleft())

    def _on_effort(self, data: bytes) -> None:
        if not self._is_free:
            super()._on_effort(data)
            return
        self._answer = decode(EffortPacket, data).packet or self._answer
        self._record_answer(data)


def main() -> int:
    return spin(GazeboNode)


if __name__ == "__main__":
    raise SystemExit(main())
