"""Installs a package of plug-ins for one test."""

import os
from configparser import ConfigParser

from dcm_walking.parameters import parameter_set, plugins


def install(package, site, monkeypatch, **more):
    """What pip would leave: the entry points of its pyproject.toml, with `more` in each group."""
    project = (package / "pyproject.toml").read_text()
    offered = project[project.index("[project.entry-points") :].replace("project.entry-points.", "")
    entry_points = ConfigParser()
    entry_points.read_string(offered.replace('"', ""))
    for group in entry_points.sections():
        entry_points[group].update(more)
    info = site / "offers-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: offers\nVersion: 1.0\n")
    with (info / "entry_points.txt").open("w") as file:
        entry_points.write(file)
    for folder in (site, package):
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    return info


def forget_plugins():
    plugins.load_plugin.cache_clear()
    parameter_set.declaration_of.cache_clear()
