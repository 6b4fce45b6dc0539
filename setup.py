"""Builds both the wheel and the ament_python package."""

import os
from pathlib import Path

from setuptools import find_packages, setup

NAME = "dcm_walking"
NODES = [
    "state_estimator",
    "footstep_planner",
    "dcm_planner",
    "step_adapter",
    "dcm_controller",
    "whole_body_controller",
    "composed",
    "watchdog",
    "visualizer",
    "simulator",
    "gz_plant",
    "gazebo_plant",
]

# Jazzy's rclpy, in third-party wheels. Elsewhere `dcm-walking run` needs --in-process, or a real ROS 2.
HAS_ROS_WHEELS = (
    'sys_platform == "linux" and platform_machine == "x86_64"'
    ' and python_version >= "3.10" and python_version < "3.15"'
)
ROS_MESSAGES = [
    "sensor-msgs",
    "nav-msgs",
    "trajectory-msgs",
    "visualization-msgs",
    "diagnostic-msgs",
    "std-srvs",
]
ROS_WHEELS = ["ros-rclpy[fastrtps]==7.1.6", *(f"ros-{name}==5.3.6" for name in ROS_MESSAGES)]

BAGS = ["rosbags>=0.9.23", "mcap>=1.6", "plotly>=5"]  # to record a run, and for its report
MUJOCO = "mujoco>=3.3"
STANDALONE = [
    MUJOCO,
    *BAGS,
    "imageio-ffmpeg",
    "xacro",
    "matplotlib>=3.5",
    *(f"{wheel}; {HAS_ROS_WHEELS}" for wheel in ROS_WHEELS),
]
# Later releases of Pinocchio's libraries offer themselves to Python 3.9, but what they need does not. Without
# these bounds, an old pip tries combinations for many minutes.
LAST_FOR_3_9 = [
    "pin<4",
    "coal<=3.0.2",
    "libcoal<=3.0.2",
    "eigenpy<3.13",
    "cmeel-assimp<=6.0.2",
    "cmeel-urdfdom<5",
    "cmeel-tinyxml2<11",
    "cmeel-zlib<=1.3.1",
]
ROBOTS = ["example-robot-data", "xacro"]
# It has wheels for Python 3.10 to 3.13. Elsewhere pip builds it, which needs Cyclone DDS to be installed.
CYCLONE_DDS = "cyclonedds>=11.0.1"
HAS_DDS_WHEELS = 'python_version >= "3.10" and python_version < "3.14"'
DASK = ["dask[distributed]"]


def shared(*folders):
    """Each file of these folders, to go under share/dcm_walking."""
    files = [path for folder in folders for path in sorted(Path(folder).rglob("*")) if path.is_file()]
    return [(f"share/{NAME}/{f.parent.as_posix()}", [str(f)]) for f in files if "__pycache__" not in f.parts]


# ROS looks for a package's executables in lib/dcm_walking, and pip's users in bin.
SCRIPTS = f"$base/lib/{NAME}"
IS_COLCON = "COLCON" in os.environ
FOR_ROS = {"develop": {"script_dir": SCRIPTS}, "install": {"install_scripts": SCRIPTS}}

setup(
    name=NAME,
    version="0.1.0",
    description="Walking and push recovery for torque-controlled humanoids, as a ROS 2 node graph",
    license="BSD-3-Clause",
    python_requires=">=3.9",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={
        "": ["py.typed", "*.html", "*.css", "*.js", "*.world", "*.xacro"],
        f"{NAME}.analysis.report": ["static/*"],
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared("config", "launch", "urdf"),
        *([("bin", ["resource/dcm-walking"])] if IS_COLCON else []),
    ],
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "numba>=0.57",
        "pin>=2.7",
        "osqp>=1.0",
        "daqp>=0.7",
        "PyYAML>=5.3",
        "icub-models",
        *(f'{bound}; python_version < "3.10"' for bound in LAST_FOR_3_9),
    ],
    extras_require={
        "standalone": STANDALONE,
        "robots": ROBOTS,
        "dask": DASK,
        "unitree": [CYCLONE_DDS, MUJOCO, *BAGS, *ROBOTS],
        "lint": ["ruff==0.17.8", "mypy"],
        "test": [
            *STANDALONE,
            *ROBOTS,
            *DASK,
            "pytest>=7",
            "pytest-xdist",
            "hypothesis",
            "playwright",
            "gymnasium",
            f"{CYCLONE_DDS}; {HAS_DDS_WHEELS}",
        ],
    },
    entry_points={
        "console_scripts": [
            f"dcm-walking = {NAME}.cli.main:main",
            *(f"{node} = {NAME}.nodes.executables:{node}" for node in NODES),
        ]
    },
    options=FOR_ROS if IS_COLCON else {},
    zip_safe=False,
)
