"""Hard walks of the G1 on Unitree's own model, from its IMU and encoders, each with several seeds.

python benchmarks/hard_walks.py unitree_mujoco/unitree_robots/g1/g1_29dof.xml [--seeds 5] [NAME ...]
"""

from __future__ import annotations

from functools import partial

from command_line import Parser
from unitree_soak import unitree_plant

from dcm_walking.analysis.soak.draw import Walk
from dcm_walking.analysis.soak.trial import count_falls, run_walk
from dcm_walking.cli.workers import add_worker_options, workers

REALISTIC = {"like": "realistic"}
# The conditions, the velocity, and the rise of three seen stairs.
WALKS = {
    "up": ({**REALISTIC, "joint_loop": True}, [0.28, 0.0, 0.0], 0.15),
    "down": ({**REALISTIC, "joint_loop": True}, [0.28, 0.0, 0.0], -0.15),
    "curve": (REALISTIC, [0.8, 0.0, 1.0], 0.0),
    "dash": (REALISTIC, [2.0, 0.0, 0.0], 0.0),
    "ice": ({"friction": 0.2}, [0.3, 0.0, 0.0], 0.0),
}


def hard_walk(name: str, seed: int) -> Walk:
    (conditions, velocity, rise), first = WALKS[name], 0.35 + 0.03 * seed
    content = {
        "robot": "g1",
        "duration": 10.0,
        "conditions": {**conditions, "seed": seed},
        "parameters": {"state_estimator.source": "imu"},
        "commands": [{"at": 0.2 + 0.1 * seed, "velocity": velocity}],
    }
    if not rise:
        return Walk(name, "level", content)
    course = [{"level": {"length": first}}, {"stairs": {"steps": 3, "rise": rise, "tread": 0.28}}]
    return Walk(name, "stairs", {**content, "ground": {"seen": True, "course": course}}, first + 0.56)


def main() -> None:
    parser = Parser(__doc__)
    parser.add_model()
    parser.add_argument("names", nargs="*", default=list(WALKS), help=", ".join(WALKS))
    parser.add_argument("--seeds", type=int, default=5)
    add_worker_options(parser)
    arguments = parser.parse_args()
    run = partial(run_walk, make_plant=partial(unitree_plant, arguments.model))
    with workers(arguments) as executor:
        for name in arguments.names:
            results = list(executor.map(run, [hard_walk(name, seed) for seed in range(arguments.seeds)]))
            pace = sum(r.distance for r in results) / sum(r.duration for r in results)
            falls = [seed for seed, result in enumerate(results) if count_falls([result])]
            crossed = sum(result.has_crossed for result in results)
            print(
                f"{name}: {pace:.2f} m/s, {crossed} flights crossed, falls with the seeds {falls}", flush=True
            )


if __name__ == "__main__":
    main()
