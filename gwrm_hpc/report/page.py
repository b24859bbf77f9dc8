"""One self-contained HTML page from a result."""

from __future__ import annotations

import base64
from collections.abc import Iterator
from importlib import resources
from numbers import Real

import jinja2
import matplotlib.figure

from gwrm_hpc.report import overview, pages
from gwrm_hpc.report.blocks import Facts, Formatted, Paragraph, Section, Table
from gwrm_hpc.report.lookup import module_for
from gwrm_hpc.report.plots import house_style, png
from gwrm_hpc.report.text import readable
from gwrm_hpc.store.result import Result


def render(result: Result) -> str:
    title = overview.title(result)
    with house_style(), overview.expecting(result):
        return _template().render(
            title=title[:1].upper() + title[1:], sections=list(_sections(result))
        )


def _sections(result: Result) -> Iterator[Section]:
    yield Section("Summary", Facts(overview.summary(result)))
    if page := module_for(result.study, pages):
        yield from page.sections(result)
    if model := overview.described_model(result):
        rows = [(f"d{name}/dt", text) for name, text in model["equations"]]
        yield Section("Model", Table(["quantity", "equals"], [*rows, *model["definitions"]]))
    yield Section("Settings", Facts(overview.settings(result)))
    yield Section("Where it ran", Facts(overview.provenance(result)))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.tests["a"] = isinstance
    environment.globals.update(Paragraph=Paragraph, Facts=Facts, Table=Table)
    environment.filters.update(
        readable=readable, data_url=_data_url, numeric_columns=_numeric_columns
    )
    source = resources.files("gwrm_hpc.report").joinpath("page.html")
    return environment.from_string(source.read_text(encoding="utf-8"))


def _data_url(drawing: matplotlib.figure.Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(png(drawing)).decode()


def _numeric_columns(table: Table) -> list[bool]:
    columns = range(len(table.header))
    return [
        any(isinstance(row[column], Real | Formatted) for row in table.rows) for column in columns
    ]
