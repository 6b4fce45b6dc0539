"""Walking and push recovery for torque-controlled humanoids."""

import importlib
from typing import TYPE_CHECKING

__all__ = ["DcmWalkingError", "JointCommand", "Measurement", "Status", "WalkingController"]

if TYPE_CHECKING:
    from dcm_walking.controller import WalkingController
    from dcm_walking.core.data import JointCommand, Measurement, Status
    from dcm_walking.core.errors import DcmWalkingError
else:
    # Loading takes a second. It waits for the first use, so that a program can take charge of Ctrl-C before.
    _HOMES = {"WalkingController": "controller", "DcmWalkingError": "core.errors"}

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'core.data')}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
