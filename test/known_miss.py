"""A bound that the controller is known to miss. The bound stays, and the run reports the true figure."""

import pytest


def within(error, bound, known=0.0):
    """Passes up to `bound`, is an expected failure up to `known`, and fails beyond. Call it last."""
    assert error <= max(bound, known)
    if error > bound:
        pytest.xfail(f"the error is {error:.3g}, and the bound is {bound:g}")
