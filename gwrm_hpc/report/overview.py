"""What can be said of any study's result, as labelled lines."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gwrm_hpc.errors import InputError
from gwrm_hpc.report import summaries
from gwrm_hpc.report.lookup import module_for
from gwrm_hpc.report.text import Lines, listed, readable
from gwrm_hpc.store.result import Result

_MOST_LISTED = 12


@contextmanager
def expecting(result: Result) -> Iterator[None]:
    """Name the array that a file has lost, as when it was cut down with xarray."""
    try:
        yield
    except KeyError as error:
        if result.path is None:
            raise
        raise InputError(
            f"{result.path} is not a whole {result.study} result: {error.args[0]}"
        ) from None


def summary(result: Result) -> Lines:
    module = module_for(result.study, summaries)
    with expecting(result):
        return [("study", title(result)), *(module.summary(result) if module else ())]


def title(result: Result) -> str:
    model = described_model(result)
    kind = getattr(module_for(result.study, summaries), "TITLE", result.study)
    return f"{kind} of {model['name']}" if model else str(kind)


def described_model(result: Result) -> dict[str, Any] | None:
    model = result.configuration.get("model")
    return model if isinstance(model, dict) and "equations" in model else None


def work(result: Result) -> str:
    """The counts in `work(counter)`."""
    counts = zip(result["work"].tolist(), result["counter"].tolist(), strict=True)
    return ", ".join(f"{name.replace('_', ' ')} {count:,}" for count, name in counts)


def pace(result: Result, items: int, unit: str) -> str:
    seconds, ranks = result.attributes.get("elapsed"), result.attributes.get("ranks", 1)
    if not seconds:
        return "not recorded"
    rate = items / seconds
    figure = f"{rate:,.0f}" if rate >= 100 else f"{rate:.3g}"
    spent = f"{seconds:.3g} s on {ranks} rank{'s' * (ranks != 1)}"
    if (startup := result.attributes.get("startup_seconds", 0)) > seconds / 10:
        spent += f", {startup:.3g} s of it to start and compile or load kernels"
    return f"{figure} {unit} per second ({spent})"


def settings(result: Result) -> Lines:
    """The configuration, with the model's values but not its equations."""
    entries = dict(result.configuration)
    if model := described_model(result):
        start = zip((name for name, _ in model["equations"]), model["start"] or (), strict=False)
        entries |= {
            "model": model["name"],
            "parameters": dict(model["parameters"]),
            "start": dict(start),
        }
    return [(key, _setting(value)) for key, value in entries.items() if value not in (None, [], {})]


def arrays(result: Result) -> Lines:
    """Each array's dimensions, and each scalar's value."""
    lines = []
    for name in result:
        axes = zip(result.dimensions(name), result.shape(name), strict=True)
        shape = ", ".join(f"{axis}: {length}" for axis, length in axes)
        lines.append((name, f"({shape})" if shape else readable(result[name].item())))
    return lines


def provenance(result: Result) -> Lines:
    attributes = dict(result.attributes)
    libraries = [key for key in attributes if key.endswith("_version") and key != "format_version"]
    versions = [f"{key.removesuffix('_version')} {attributes.pop(key)}" for key in libraries]
    lines = [(key.replace("_", " "), readable(value)) for key, value in attributes.items()]
    return [*lines, ("versions", ", ".join(versions))]


def _setting(value: Any) -> str:
    """Numbers keep every digit here, since they are the record of the run."""
    if isinstance(value, dict):
        return listed([f"{key} = {_setting(item)}" for key, item in value.items()], _MOST_LISTED)
    if isinstance(value, list):
        return listed([_setting(item) for item in value], _MOST_LISTED)
    return value if isinstance(value, str) else json.dumps(value)
