"""The options that `run` and `control` share."""

from __future__ import annotations

import argparse


def add_parameter_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--params",
        action="append",
        default=[],
        metavar="FILE",
        help="a ROS 2 parameter file, or a shipped one by name (paper); may be repeated",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one parameter, such as step_adapter.enabled=false; may be repeated",
    )


def add_composed_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--composed", action="store_true", help="run the controller's six nodes in one process"
    )
