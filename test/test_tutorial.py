"""Follows docs/tutorial.md: saves its files, and runs its commands in their order."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib
import numpy as np
from offers import forget_plugins, install
from recorded import command

from dcm_walking import load_run

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\s+)?```(\w+)\n(.*?)```", re.DOTALL)
# These words are added to keep the test short. Of two options, the later wins.
BRIEF = {
    "run": "brief.yaml",
    "envelope": "--directions 1 --moments 1 --resolution 400 --jobs 1",
    "soak": "--walks 1 --duration 3 --jobs 1",
}


def test_the_tutorial_does_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    Path("brief.yaml").write_text("{duration: 1.5, pushes: [{at: 0.1, force: [0, 100, 0], duration: 0.05}]}")
    output = ""
    for name, language, text in BLOCK.findall(TUTORIAL.read_text(encoding="utf-8")):
        assert bool(name) == (language != "sh"), text
        if name:
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text)
        for program, *words in () if name else map(shlex.split, text.splitlines()):
            if program == "dcm-walking":
                status, _, errors = command(capsys, *words, *BRIEF.get(words[0], "").split())
                assert status in (0, words[0] == "soak"), (words, errors)  # which gives 1 for a fall
            elif program == "python":
                runpy.run_path(*words)
                output += capsys.readouterr().out
            elif words[:2] == ["install", "-e"]:
                install(tmp_path / words[2], tmp_path / "site", monkeypatch)
            else:  # the environment, which this test has already
                assert "venv" in words or "SOURCE[standalone]" in words
    forget_plugins()
    assert "It walks on" in output
    assert all(Path(file).is_file() for file in ("demo/report.html", "error.png", "mine/envelope.png"))
    usual, soft = (
        np.abs(run["dcm"] - run["dcm_reference"])[:, 1] for run in map(load_run, ("usual", "soft"))
    )
    assert soft.mean() > 1.2 * usual.mean()
