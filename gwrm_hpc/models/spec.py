"""The `NAME:key=value,key=value` spelling that models and methods share."""

from __future__ import annotations

from gwrm_hpc.errors import InputError


def split_spec(text: str) -> tuple[str, dict[str, str]]:
    """The name and the settings, without their surrounding spaces and otherwise as typed."""
    name, _, rest = text.partition(":")
    if not name.strip() or "=" in name:
        raise InputError(f"cannot read {text!r}: write NAME or NAME:key=value,key=value")
    settings: dict[str, str] = {}
    for item in filter(str.strip, rest.split(",")):
        key, _, value = (part.strip() for part in item.partition("="))
        if not key or not value:
            raise InputError(f"cannot read {item.strip()!r} in {text!r}: write key=value")
        if key in settings:
            raise InputError(f"{key} is given twice in {text!r}")
        settings[key] = value
    return name.strip(), settings
