"""Envelopes as a polar plot, seen from above."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dcm_walking.analysis.envelope.sweep import Envelope


def plot_envelopes(envelopes: Mapping[str, Envelope], path: Path) -> None:
    """Each direction's weakest moment, and its median one. Speeds are for the first envelope's robot."""
    first = next(iter(envelopes.values()))
    walking = any(envelope.settings["speed"] for envelope in envelopes.values())
    panels: dict[str, Any]
    panels = {"Weakest moment": np.min, "Median moment": np.median} if walking else {"Standing": np.min}
    figure = Figure(figsize=(5.5 * len(panels), 6.0), layout="constrained")
    top = max(cell.force for envelope in envelopes.values() for cell in envelope.cells) or 1.0
    for index, (title, over_moments) in enumerate(panels.items()):
        axes: Any = figure.add_subplot(1, len(panels), index + 1, projection="polar")
        for label, envelope in envelopes.items():
            directions = sorted({cell.direction for cell in envelope.cells})
            directions.append(directions[0])
            forces = [over_moments([c.force for c in envelope.cells if c.direction == d]) for d in directions]
            axes.plot(np.radians(directions), forces, "o-", markersize=4, label=None if index else label)
            axes.fill(np.radians(directions), forces, alpha=0.08)
        sides = ("swing\nside", "stance\nside") if walking else ("left", "right")
        axes.set_theta_zero_location("N")
        axes.set_thetagrids(range(0, 360, 45), ["forwards", "", sides[0], "", "backwards", "", sides[1], ""])
        axes.tick_params(axis="x", pad=8)
        axes.set_ylim(0.0, top)
        axes.set_yticks(MaxNLocator(5, prune="both").tick_values(0.0, top))
        axes.yaxis.set_major_formatter(lambda force, _: f"{force:.0f} N, {first.speed_change(force):.2f} m/s")
        axes.tick_params(axis="y", labelsize=8)
        axes.set_rlabel_position(-22.5)
        axes.set_title(title)
    settings = first.settings
    gait = f"{settings['robot']} at {settings['speed']:g} m/s"
    figure.suptitle(f"Largest {settings['push_duration']:g} s push survived: {gait}")
    figure.legend(loc="lower center", ncol=len(envelopes), frameon=False)
    figure.savefig(path, dpi=110)
