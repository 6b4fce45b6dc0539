"""`launch_test pushes.py scenario:=NAME out:=FOLDER`: the robot stays up, and adapts its steps to do so."""

import json
import math
import sys
import unittest
from pathlib import Path

import launch_testing
import launch_testing.asserts

from dcm_walking.scenarios.scenario import load_scenario

sys.path.insert(0, str(Path(__file__).parent))
from launched import DEADLINE, describe


def generate_test_description():
    return describe(keep_running="true")


class Pushes(unittest.TestCase):
    def test_the_robot_steps_out_of_every_push(self, proc_output, test_args):
        proc_output.assertWaitFor("summary.json", timeout=DEADLINE, stream="stdout")
        scenario = load_scenario(test_args["scenario"])
        summary = json.loads(Path(test_args["out"], "summary.json").read_text())
        self.assertEqual(summary["outcome"], "stood")
        self.assertAlmostEqual(summary["duration"], scenario.duration, delta=0.01)
        self.assertEqual(len(summary["pushes"]), len(scenario.pushes))
        for push in summary["pushes"]:
            step = summary["steps"][push["step"] - 1]
            nominal, landed = ((step[key]["x"], step[key]["y"]) for key in ("nominal", "landed"))
            self.assertGreater(math.dist(nominal, landed), 0.02, f"no step answered {push}")


@launch_testing.post_shutdown_test()
class Exit(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
