"""The block that keeps the balance."""

from __future__ import annotations

from dcm_walking.control.dcm_law import DcmLaw


class DcmController(DcmLaw):
    """From the state and the references to the virtual repellent point."""
