"""Walking and push recovery for torque-controlled humanoids."""

import importlib
from typing import TYPE_CHECKING

__all__ = [
    "DcmWalkingError",
    "GoalStatus",
    "JointCommand",
    "Measurement",
    "Signals",
    "Simulation",
    "Status",
    "WalkingController",
    "load_run",
]

if TYPE_CHECKING:
    from dcm_walking.control.signals import Signals
    from dcm_walking.controller import WalkingController
    from dcm_walking.core.data import GoalStatus, JointCommand, Measurement, Status
    from dcm_walking.core.errors import DcmWalkingError
    from dcm_walking.scripting.run_arrays import load_run
    from dcm_walking.scripting.simulation import Simulation
else:
    # Loading takes a second. It waits for the first use, so that a program can take charge of Ctrl-C before.
    _HOMES = {
        "WalkingController": "controller",
        "DcmWalkingError": "core.errors",
        "Signals": "control.signals",
        "Simulation": "scripting.simulation",
        "load_run": "scripting.run_arrays",
    }

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        try:
            return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'core.data')}"), name)
        except ModuleNotFoundError as error:
            cure = f"{name} needs {error.name}: install dcm_walking with its extra [standalone]"
            raise ModuleNotFoundError(cure, name=error.name) from error

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
