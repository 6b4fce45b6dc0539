"""Says when a parameter is set that is retired, or does nothing under the chosen method."""

from __future__ import annotations

import logging

from dcm_walking.parameters.parameter_set import Parameters, declaration_of
from dcm_walking.parameters.plugins import PLUGIN_KINDS, load_plugin

_log = logging.getLogger(__name__)


def warn_of_idle_changes(before: Parameters, after: Parameters, block: str = "") -> list[str]:
    """Log and return a line for each such change, of one block or of all.

    Switching off what is idle anyway misleads nobody, so that passes in silence.
    """
    old, new, lines = before.as_dict(), after.as_dict(), []
    for name, value in new.items():
        is_changed = value is not False and value != old.get(name, declaration_of(name).default)
        if name.startswith(block) and value != old.get(name) and (why := declaration_of(name).retired):
            lines.append(f"{name} is retired: {why}")
            _log.warning("%s", lines[-1])
        elif is_changed and name.startswith(block) and (cause := _why_idle(name, after)):
            lines.append(f"{name} does nothing while {cause}")
            _log.warning("%s", lines[-1])
    return lines


def _why_idle(name: str, parameters: Parameters) -> str:
    block, *path = name.split(".")
    if len(path) == 2:
        is_chosen = path[0] in parameters.plugin_names(block)
        return "" if is_chosen else f"{block}.{PLUGIN_KINDS[block].chosen_by} does not name {path[0]}"
    if not (needs := declaration_of(name).needs):
        return ""
    key, wanted = needs
    value = getattr(getattr(parameters, block), key)
    if value == wanted or ((block, key) == ("step_adapter", "method") and _may_read_it(str(value))):
        return ""
    return f"{block}.{key} is {str(value).lower()}: it needs {str(wanted).lower()}"


def _may_read_it(method: str) -> bool:
    """An installed step adapter without parameters of its own is given the block's."""
    is_ours = method in PLUGIN_KINDS["step_adapter"].built_in
    return not is_ours and load_plugin("step_adapter", method).own_parameters is None
