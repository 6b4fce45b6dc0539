"""The nodes' entry points. A node that is told to end while it still loads does so without a traceback."""

from __future__ import annotations

import importlib
import os
import signal
from functools import partial


def _run(module: str) -> int:
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))  # until `spin` has something to wind down
    return int(importlib.import_module(f"dcm_walking.nodes.{module}").main())


state_estimator = partial(_run, "state_estimator")
footstep_planner = partial(_run, "footstep_planner")
dcm_planner = partial(_run, "dcm_planner")
step_adapter = partial(_run, "step_adapter")
dcm_controller = partial(_run, "dcm_controller")
whole_body_controller = partial(_run, "whole_body_controller")
composed = partial(_run, "composed")
watchdog = partial(_run, "watchdog")
visualizer = partial(_run, "display.visualizer")
simulator = partial(_run, "plants.simulator")
gz_plant = partial(_run, "plants.gazebo.node")
gazebo_plant = partial(_run, "plants.gazebo11.plant")
