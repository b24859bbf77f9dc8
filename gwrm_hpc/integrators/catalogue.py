"""The methods by name, and the spelling NAME:key=value,key=value."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import fields
from importlib import import_module
from typing import Any

from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.models.spec import split_spec

METHODS = {
    "gwrm": "gwrm.Gwrm",
    "gwrm-sir": "gwrm_sir.GwrmSir",
    "rk4": "rk4.Rk4",
    "trapezoid": "trapezoid.Trapezoid",
    "lobatto3c": "lobatto3c.Lobatto3c",
    "dop853": "dop853.Dop853",
}

_WORDS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


def method_class(name: str, methods: dict[str, str] = METHODS) -> type[Method]:
    if name not in methods:
        raise unknown("method", name, methods)
    module, _, attribute = methods[name].rpartition(".")
    found: type[Method] = getattr(import_module(f"{__package__}.{module}"), attribute)
    return found


def parse_method(method: str | Method, methods: dict[str, str] = METHODS) -> Method:
    if isinstance(method, Method):
        return method
    if not isinstance(method, str):
        raise InputError(f"method must be text such as 'gwrm:rtol=1e-6', not {method!r}")
    name, settings = split_spec(method)
    chosen = method_class(name.lower(), methods)
    keys = [setting.name for setting in fields(chosen)]
    for key in settings:
        if key not in keys:
            raise unknown(f"{chosen.name} setting", key, keys)
    return chosen(**{key: _value(text) for key, text in settings.items()})


def _value(text: str) -> Any:
    """The value that `text` looks like. The method itself refuses one of the wrong kind."""
    if "/" in text:
        return tuple(map(_value, text.split("/")))
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text.lower())
