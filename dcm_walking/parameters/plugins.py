"""Finds step adapters, balance controllers and whole-body tasks by name, among ours and those installed.

Only an entry point names a module. So a parameter file or a bag can choose code that its user installed
or registered, and nothing else.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
import traceback
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from dcm_walking.core.errors import DcmWalkingError, ParameterError, PluginError, shown, suggest
from dcm_walking.parameters.declaration import Declaration


class _Registered(NamedTuple):
    """Stands in for the entry point of a class that the running program has named."""

    value: str
    build: type

    def load(self) -> type:
        return self.build


_registered: dict[str, dict[str, _Registered]] = collections.defaultdict(dict)  # by group and name


class PluginKind(NamedTuple):
    noun: str
    group: str  # of the entry points
    chosen_by: str  # the parameter, of the plug-in's block, that names it
    method: str  # that such a class must have
    built_in: dict[str, str]  # entry points that work from a bare checkout too

    def installed(self) -> Iterable[metadata.EntryPoint]:
        found = metadata.entry_points()
        return found.select(group=self.group) if hasattr(found, "select") else found.get(self.group, ())  # type: ignore[attr-defined]

    def offers_named(self, name: str) -> set[metadata.EntryPoint | _Registered]:
        """Ours are found without a search through every installed package."""
        if name in _registered[self.group]:
            return {_registered[self.group][name]}
        if name in self.built_in:
            return {metadata.EntryPoint(name, self.built_in[name], self.group)}
        return {offer for offer in self.installed() if offer.name == name}


PLUGIN_KINDS = {
    "step_adapter": PluginKind(
        "step adapter",
        "dcm_walking.step_adapters",
        "method",
        "solve",
        {
            "search": "dcm_walking.planning.adaptation.step_search:StepSearch",
            "paper": "dcm_walking.planning.adaptation.step_qp:StepQp",
        },
    ),
    "dcm_controller": PluginKind(
        "balance controller",
        "dcm_walking.balance_controllers",
        "method",
        "solve",
        {"dcm": "dcm_walking.control.dcm_law:DcmLaw"},
    ),
    "whole_body_controller": PluginKind("task", "dcm_walking.tasks", "tasks", "update", {}),
}
"""By the block that runs them."""


class Plugin(NamedTuple):
    title: str  # for messages, such as "the task 'still_hand'"
    build: type
    own_parameters: type | None  # its nested dataclass `Parameters`
    declarations: dict[str, Declaration]


@functools.cache
def load_plugin(block: str, name: str) -> Plugin:
    kind = PLUGIN_KINDS[block]
    offers, title = kind.offers_named(name), f"the {kind.noun} {shown(name)}"
    if not offers:
        names = {*kind.built_in, *_registered[kind.group], *(offer.name for offer in kind.installed())}
        known = ", ".join(sorted(names))
        choices = f"choose from {known}, or install" if known else "none is installed, so install"
        raise ParameterError(f"{block}.{kind.chosen_by}: {title} is unknown: {choices} its package")
    if len(offers) > 1:
        both = " and ".join(sorted(offer.value for offer in offers))
        raise PluginError(f"{title} is both {both}: uninstall or rename one")
    try:
        build = offers.pop().load()
    except Exception as error:
        raise failure_of(title, error, "could not be imported: it raised") from error
    if not callable(getattr(build, kind.method, None)):
        raise PluginError(f"{title} must be a class with the method `{kind.method}`")
    own = getattr(build, "Parameters", None)
    return Plugin(title, build, own, {} if own is None else _declarations(title, own))


def register_plugin(block: str, name: str, build: type) -> None:
    if block not in PLUGIN_KINDS:
        raise PluginError(f"the block {shown(block)} takes no plug-ins: {suggest(block, PLUGIN_KINDS)}")
    kind = PLUGIN_KINDS[block]
    if not str(name).isidentifier() or name.lower() in kind.built_in:
        raise PluginError(f"{shown(name)} cannot name a {kind.noun}: use a new name of letters, digits and _")
    _registered[kind.group][name] = _Registered(repr(build), build)
    load_plugin.cache_clear()
    load_plugin(block, name)


def build_plugins(block: str, robot: object, group: Any) -> list[tuple[str, Any]]:
    """An instance of each plug-in that a block's parameters choose, with its title for messages."""
    built, values = [], dict(group.plugin_values)
    for name in names_in(getattr(group, PLUGIN_KINDS[block].chosen_by)):
        title, build, own, declared = load_plugin(block, name)
        given = {key: values.get(f"{name}.{key}", d.default) for key, d in declared.items()}
        try:
            built.append((title, build(robot, own(**given) if own else group)))
        except Exception as error:
            raise failure_of(title, error) from error
    return built


def plugin_declarations(block: str, name: str) -> dict[str, Declaration]:
    """Ours have only their block's parameters, so they are not imported for this."""
    return {} if name in PLUGIN_KINDS[block].built_in else load_plugin(block, name).declarations


def names_in(text: str) -> list[str]:
    return list(dict.fromkeys(text.strip("[]").replace(",", " ").split()))


def known_plugin(block: str, name: str) -> str:
    """The name of a plug-in that loads. Ours may be written in any letter case, as other choices may."""
    if name.lower() in PLUGIN_KINDS[block].built_in:
        return name.lower()
    load_plugin(block, name)
    return name


def failure_of(title: str, error: Exception, verb: str = "raised") -> PluginError:
    """One line that names the plug-in, its error, and the innermost place outside this package."""
    package = str(Path(__file__).parents[1] / "_")[:-1]
    stack = traceback.extract_tb(error.__traceback__)
    frames = [frame for frame in stack if not frame.filename.startswith((package, "<"))]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return PluginError(" ".join(f"{title} {verb} {type(error).__name__}: {error}{place}".split()))


def _declarations(title: str, own: type) -> dict[str, Declaration]:
    if not dataclasses.is_dataclass(own):
        raise PluginError(f"the `Parameters` of {title} must be a dataclass")
    declarations = {}
    for field in dataclasses.fields(own):
        if not isinstance(field.default, (bool, int, float, str)):
            raise PluginError(
                f"the parameter '{field.name}' of {title} needs a number, text or truth value as its default"
            )
        declared = field.metadata.get("declaration") or Declaration(field.default, "")
        if field.type in (float, "float"):  # `gain: float = 1` is no whole number
            declared = dataclasses.replace(declared, default=float(declared.default))
        try:
            declared.check(field.name, declared.default)
        except DcmWalkingError as error:
            raise PluginError(f"{title} has a bad default: {error}") from None
        declarations[field.name] = declared
    return declarations
