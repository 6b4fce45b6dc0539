"""Finds the two legs of a skeleton, and with them which way is up and which forwards."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from dcm_walking.core.data import Array
from dcm_walking.core.errors import RobotError
from dcm_walking.model.drafting.skeleton import ROOT, Skeleton
from dcm_walking.model.stance import ALONG, place_of

FEWEST_JOINTS = 5
_ALIKE = 0.7  # least ratio of the masses, and of the lengths, of a left and a right limb
_LEAST_SHARE = 0.1  # of the mass, in both legs: fingers have less
_DIRECTIONS = np.array([[0, 0, 1], [0, 1, 0], [1, 0, 0], [0, -1, 0], [-1, 0, 0], [0, 0, -1]], dtype=float)


class Leg(NamedTuple):
    """Joints of a skeleton. A toe's joint is not among them."""

    joints: list[int]  # from the pelvis to the foot
    hip: int  # the three that bend the leg
    knee: int
    ankle: int

    @property
    def foot(self) -> int:
        return self.joints[-1]


class Legs(NamedTuple):
    left: Leg
    right: Leg
    axes: Array  # its columns are forwards, left and up, in the root link's frame
    length: float  # of thigh and shin

    @property
    def both(self) -> tuple[Leg, Leg]:
        return self.left, self.right

    def turned_round(self) -> Legs:
        return Legs(self.right, self.left, self.axes * [-1, -1, 1], self.length)


def find_legs(skeleton: Skeleton) -> Legs:
    """The heaviest pair of like limbs on which the rest could stand. They may still face backwards."""
    if skeleton.masses.sum() <= 0.0:
        raise RobotError(f"{skeleton.file}: the model has no mass: give its links inertias")
    reasons = []
    for limbs in limb_pairs(skeleton):
        for up in _DIRECTIONS:
            if _stands_on(skeleton, limbs, up):
                found = _as_legs(skeleton, limbs, up)
                if isinstance(found, Legs):
                    return found
                reasons.append(found)
    reasons.append(f"it has no pair of like limbs under its body (movable joints: {len(skeleton.joints)})")
    hint = ". Its coupled joints need Pinocchio 3.8" * skeleton.holds_couplings
    raise RobotError(f"{skeleton.file} is no biped that can walk here: {reasons[0]}{hint}")


def limb_pairs(skeleton: Skeleton) -> list[tuple[list[int], list[int]]]:
    """Chains that leave the same part and are alike in mass and length, the heaviest first."""
    pairs = []
    for part in (ROOT, *skeleton.joints):
        limbs = [_main_chain(skeleton, child) for child in skeleton.children(part)]
        for pair in itertools.combinations(limbs, 2):
            masses, lengths = zip(*((skeleton.load(limb[0]), _length(skeleton, limb)) for limb in pair))
            if min(masses) > _ALIKE * max(masses) and min(lengths) >= _ALIKE * max(lengths):
                pairs.append(pair)
    return sorted(pairs, key=lambda pair: -skeleton.load(pair[0][0]))


def _main_chain(skeleton: Skeleton, joint: int) -> list[int]:
    """Down a limb, past the rods and fingers that branch off it."""
    children = skeleton.children(joint)
    if not children:
        return [joint]
    chains = (_main_chain(skeleton, child) for child in children)
    return [joint, *max(chains, key=lambda chain: (len(chain), skeleton.load(chain[0])))]


def _length(skeleton: Skeleton, limb: list[int]) -> float:
    return float(np.linalg.norm(_tip(skeleton, limb) - skeleton.places[limb[0]]))


def _tip(skeleton: Skeleton, limb: list[int]) -> Array:
    return skeleton.centres[limb[-1]]


def _stands_on(skeleton: Skeleton, limbs: tuple[list[int], list[int]], up: Array) -> bool:
    """Whether these limbs hang side by side, with the rest of the body over them."""
    tops = skeleton.places[[limb[0] for limb in limbs]].mean(axis=0)
    first, second = (_tip(skeleton, limb) for limb in limbs)
    down = (first + second) / 2 - tops
    length = -down @ up
    in_limbs = {joint for limb in limbs for joint in skeleton.below(limb[0])}
    body = skeleton.centre_of({ROOT, *skeleton.joints} - in_limbs) - tops
    return bool(
        length > ALONG * np.linalg.norm(down)
        and abs((first - second) @ up) < 0.3 * np.linalg.norm(first - second)
        and body @ up > -0.1 * length
        and np.linalg.norm(np.cross(body, up)) < 0.4 * length
        and skeleton.masses[list(in_limbs)].sum() > _LEAST_SHARE * skeleton.masses.sum()
    )


def _as_legs(skeleton: Skeleton, limbs: tuple[list[int], list[int]], up: Array) -> Legs | str:
    """Or why they are none."""
    floor, length = _tip(skeleton, limbs[0]) @ up, _length(skeleton, limbs[0])
    in_limbs = {joint for limb in limbs for joint in skeleton.below(limb[0])}
    ends = [joint for joint in skeleton.joints if joint not in in_limbs and not skeleton.children(joint)]
    others = sum(skeleton.centres[joint] @ up < floor + 0.15 * length for joint in ends)
    if others:
        return f"{2 + others} of its limbs reach the floor"
    count = min(map(len, limbs))
    if count < FEWEST_JOINTS:
        return (
            f"a leg has {count} movable joint{'s' * (count > 1)}, and needs {FEWEST_JOINTS}: "
            "three at the hip, a knee and an ankle"
        )
    for loop in skeleton.urdf.findall("loop"):
        if any(place_of(skeleton.model, link)[0] in in_limbs for link in loop.attrib.values()):
            return f"a leg has a closed chain at '{loop.get('link1')}': take the maker's serial model"
    across = _tip(skeleton, limbs[0]) - _tip(skeleton, limbs[1])
    across -= up * (across @ up)
    across /= np.linalg.norm(across)
    nearest = _DIRECTIONS[np.argmax(_DIRECTIONS @ across)]
    left = nearest if nearest @ across > 0.95 else across
    first, second = (_leg(skeleton, limb, left) for limb in limbs)
    if first is None or second is None:
        return "a leg lacks a hip, a knee or an ankle that bends it forwards"
    thigh, shin = bones(skeleton.places, first, left)
    axes = np.column_stack((np.cross(left, up), left, up))
    return Legs(first, second, axes, float(np.linalg.norm(thigh) + np.linalg.norm(shin)))


def second_knee(skeleton: Skeleton, leg: Leg) -> int | None:
    """The lower joint of a rolling knee: one between knee and ankle, with the knee's axis and range."""
    lower = leg.joints[leg.joints.index(leg.knee) + 1]
    is_parallel = skeleton.axes[lower] @ skeleton.axes[leg.knee] > 0.999
    is_alike = skeleton.range_of(lower) == skeleton.range_of(leg.knee)
    return lower if lower != leg.ankle and is_parallel and is_alike else None


def bones(places: Array, leg: Leg, left: Array) -> tuple[Array, Array]:
    """From the hip to the knee and from the knee to the ankle, seen from the side."""
    thigh, shin = places[leg.knee] - places[leg.hip], places[leg.ankle] - places[leg.knee]
    return thigh - left * (thigh @ left), shin - left * (shin @ left)


def _leg(skeleton: Skeleton, limb: list[int], left: Array) -> Leg | None:
    """Knee and ankle turn about the sideways axis and lie well down the limb. A hip's axes may be oblique."""
    places, length = skeleton.places, _length(skeleton, limb)
    sideways = np.abs(skeleton.axes @ left)

    def next_bend(after: int, start: int) -> int | None:
        later = limb[limb.index(after) + 1 :]
        apart = (j for j in later if np.linalg.norm(np.cross(places[j] - places[start], left)) > 0.2 * length)
        return next((joint for joint in apart if sideways[joint] > ALONG), None)

    hip = max(limb[:3], key=lambda joint: round(float(sideways[joint]), 2))
    knee = next_bend(hip, hip)
    ankle = None if knee is None else next_bend(knee, knee)
    if knee is None or ankle is None:
        return None
    toes = (index for index in range(limb.index(ankle) + 1, len(limb)) if sideways[limb[index]] > ALONG)
    return Leg(limb[: next(toes, len(limb))], hip, knee, ankle)
