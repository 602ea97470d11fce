"""Name the units of a result's effects."""

from collections.abc import Mapping
from typing import Any

_KINDS = {"z": "z units", "contrast": "the contrast's units"}


def given_units(settings: Mapping[str, Any]) -> str | None:
    """The user's name for the table's units. For a lone map theirs is that of its effect image."""
    return settings.get("effect_units") if settings["units"] == "contrast" else None


def units_of(settings: Mapping[str, Any]) -> str:
    return given_units(settings) or _KINDS[settings["units"]]


def follow_up_units(settings: Mapping[str, Any]) -> str:
    shared = settings["follow_up_in_same_units"] and given_units(settings)
    return shared or "each contrast's units"


def with_units(heading: str, units: str | None) -> str:
    return f"{heading} ({units})" if units else heading
