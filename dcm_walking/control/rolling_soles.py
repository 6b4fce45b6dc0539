"""The soles of legs without an ankle roll, which tip sideways with their legs."""

from __future__ import annotations

from dcm_walking.core.compiled import Matrices, Matrix, kernel, prepare
from dcm_walking.core.data import Array, FootReference
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot

_TIPPED = 0.01  # rad from which all of the load is on the lower edge


class RollingSoles:
    """Such a sole is a hinge along its lower edge: no task asks for its roll, and it bears no roll moment."""

    def __init__(self, robot: Robot, dynamics: Dynamics) -> None:
        prepare(_hinge)
        self._dynamics, self._half_width = dynamics, robot.sole_half_size.imag

    def frames(
        self, wanted: Array, feet: tuple[FootReference, FootReference], damping: float
    ) -> tuple[Array, Array, Array]:
        """The Jacobians, bias accelerations and wanted accelerations of `Dynamics`' frames, for hinges."""
        dynamics = self._dynamics
        frames = dynamics.jacobians.copy(), dynamics.bias_accelerations.copy(), wanted.copy()
        for side, foot in enumerate(feet):
            edge = self._half_width if foot.in_contact else 0.0
            _hinge(*frames, dynamics.placements, dynamics.twists, side, edge, damping)
        return frames


@kernel
def _hinge(
    jacobians: Matrices,
    biases: Matrix,
    wanted: Matrix,
    placements: Matrices,
    twists: Matrix,
    side: int,
    edge: float,
    damping: float,
) -> None:
    """Moves the linear rows to the lower edge, and takes the roll out of the angular ones."""
    along, across = placements[side, :3, 0], placements[side, :3, 1]
    lever = across * (-edge * min(max(across[2] / _TIPPED, -1.0), 1.0))
    for column in range(jacobians.shape[2]):
        _move(jacobians[side, :, column], lever, along)
    _move(biases[side], lever, along)
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):  # it is the edge that is braked
        wanted[side, i] -= damping * (twists[side, 3 + j] * lever[k] - twists[side, 3 + k] * lever[j])
    _move(wanted[side], 0.0 * lever, along)


@kernel
def _move(motion: Array, lever: Array, along: Array) -> None:
    roll = motion[3] * along[0] + motion[4] * along[1] + motion[5] * along[2]
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        motion[i] += motion[3 + j] * lever[k] - motion[3 + k] * lever[j]
    for axis in range(3):
        motion[3 + axis] -= roll * along[axis]
