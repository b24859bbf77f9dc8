"""Tables of start states: one row for each member, from CSV, TSV or NumPy's .npy."""

from __future__ import annotations

import csv
import math
import os
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from tokenize import TokenError

import numpy as np

from gwrm_hpc.checks import Array, finite_array
from gwrm_hpc.errors import InputError
from gwrm_hpc.models import limits
from gwrm_hpc.models.text import (
    FilePath,
    Spelling,
    match_keys,
    may_be_thousands,
    read_bytes,
    read_number,
    read_text,
)

Row = tuple[int, list[str]]  # its line in the file, and its cells

_DELIMITERS = (";", "\t", ",", "|", " ")
_TOP_ROWS = 200  # the header is looked for among these
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}


def read_starts(path: FilePath, variables: Sequence[str]) -> Array:
    """A (members, variables) array, with its columns in the order of `variables`."""
    # A pipe can be read only once, and is taken to be text.
    binary = os.path.isfile(path) and read_bytes(path, 6) == np.lib.format.MAGIC_PREFIX
    text = "" if binary else read_text(path, limits.TABLE_BYTES)
    try:
        starts = _from_npy(path, variables) if binary else _from_text(text, variables)
        if not len(starts):
            raise InputError("there are no rows of numbers")
    except _LineError as error:
        raise InputError(f"{path}, line {error.args[0]}: {error.args[1]}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return starts


class _LineError(Exception):
    """Takes a line and a cause."""


def _from_npy(path: FilePath, variables: Sequence[str]) -> Array:
    try:
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, OSError, EOFError, OverflowError, SyntaxError, TokenError):
        raise InputError("the array is cut short, damaged, or holds Python objects") from None
    if stored.dtype.names:
        fields = match_keys({name: stored[name] for name in stored.dtype.names}, variables, "field")
        stored = np.stack([fields[name] for name in variables if name in fields], axis=-1)
    if stored.ndim == 1:
        stored = stored[:, None] if len(variables) == 1 else stored[None]
    if stored.ndim != 2 or stored.shape[1] != len(variables):
        raise InputError(f"the shape must be (members, {len(variables)}), not {stored.shape}")
    return finite_array("the array", stored)


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    header_line: int  # the numbers start below it
    columns: list[int]  # of each variable
    width: int


def _from_text(text: str, variables: Sequence[str]) -> Array:
    lines = text.split("\n")
    tops = {mark: list(islice(_rows(lines, mark), _TOP_ROWS)) for mark in _DELIMITERS}
    layout = _by_header(tops, variables) or _by_position(tops, variables)
    others = sorted(set(range(layout.width)) - set(layout.columns))
    numbers = _Numbers(layout.delimiter)
    values = array("d")
    for line, cells in _rows(lines, layout.delimiter, layout.header_line):
        if _is_comment(cells):
            continue
        if len(cells) > layout.width:
            hint = "; decimal commas need semicolons between values" * (layout.delimiter == ",")
            raise _LineError(line, f"{len(cells)} values for {layout.width} columns{hint}")
        cells += [""] * (layout.width - len(cells))
        if any(cells[column].casefold().rstrip(":") in _SUMMARIES for column in others):
            raise _LineError(line, "this row looks like a summary, not a start; remove it")
        for name, column in zip(variables, layout.columns, strict=True):
            values.append(numbers.read(cells[column], name, line))
    numbers.check_marks()
    return np.array(values).reshape(-1, len(variables))


def _rows(lines: list[str], delimiter: str, skip: int = 0) -> Iterator[Row]:
    """The rows that hold anything, without spaces around cells or empty cells at the end."""
    remaining: Iterator[str] = islice(lines, skip, None)
    if delimiter == " ":
        remaining = (line.replace("\t", " ") for line in remaining)
    reader = csv.reader(remaining, delimiter=delimiter, skipinitialspace=True)
    last = skip
    try:
        for row in reader:
            line, last = last + 1, skip + reader.line_num
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if last > line and any(_is_numeric(cell) for cell in re.split(r"[;,\t|]", lines[line])):
                cells = ["an unclosed quote"]  # which would otherwise swallow rows of numbers
            if cells:
                yield line, cells
    except csv.Error:
        yield last + 1, ["a cell that is too long"]


def _is_comment(cells: list[str]) -> bool:
    """Spreadsheets' errors, such as #N/A and #DIV/0!, are bad values and not comments."""
    return cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/?[AV]|#{3,9}", cells[0])


def _is_numeric(cell: str) -> bool:
    return read_number(cell.replace(",", ".")) is not None


def _titles(cells: list[str], delimiter: str) -> list[str]:
    """A header's cells, without the # that `numpy.savetxt` puts first."""
    if cells[0] == "#" and delimiter == " ":
        return cells[1:]
    return [cells[0].lstrip("# "), *cells[1:]]


def _by_header(tops: dict[str, list[Row]], variables: Sequence[str]) -> _Layout | None:
    """The row that names every variable; of several, the first with numbers right below."""
    spelling = Spelling(variables)
    headers = []
    for delimiter, rows in tops.items():
        for index, (line, cells) in enumerate(rows):
            titles = _titles(cells, delimiter)
            if len({name for t in titles for name in spelling.candidates(t)}) == len(variables):
                below = next((row for _, row in rows[index + 1 :] if not _is_comment(row)), [])
                headers.append((not any(map(_is_numeric, below)), delimiter, line, titles))
                if not headers[-1][0]:
                    break
    if not headers:
        return None
    _, delimiter, line, titles = min(headers, key=lambda header: header[0])
    found: dict[str, list[int]] = {name: [] for name in variables}
    for column, title in enumerate(titles):
        for name in spelling.candidates(title):
            found[name].append(column)
    for name, columns in found.items():
        found[name] = [column for column in columns if titles[column] == name] or columns
        if len(found[name]) > 1:
            raise _LineError(line, f"more than one column could be {name}")
    columns = [found[name][0] for name in variables]
    if len(set(columns)) < len(columns):
        raise _LineError(line, "a column fits two variables; match the letter case")
    for above, cells in tops[delimiter]:
        if above < line and len(cells) == len(titles) > 1 and all(map(_is_numeric, cells)):
            raise _LineError(above, f"there are numbers above the header on line {line}")
    return _Layout(delimiter, line, columns, len(titles))


def _by_position(tops: dict[str, list[Row]], variables: Sequence[str]) -> _Layout:
    """Without a header, every row must hold exactly the variables, in the model's order."""
    size = len(variables)
    _refuse_partial_header(tops, variables)
    firsts = [
        (len(cells) != size, line, _DELIMITERS.index(delimiter), cells)
        for delimiter, rows in tops.items()
        for line, cells in rows
        if all(map(_is_numeric, cells))
    ]
    if not firsts:
        raise InputError(f"found neither a header naming {variables[0]} nor a row of numbers")
    misfit, line, rank, cells = min(firsts)
    delimiter = _DELIMITERS[rank]
    if misfit or (size == 1 and "," in cells[0]):
        raise _LineError(line, f"expected {size} value{'s' * (size > 1)}, or a header above")
    for above, words in tops[delimiter]:
        if above < line and not _is_comment(words):
            if any(map(_is_numeric, words)) and (delimiter != " " or _is_numeric(words[0])):
                raise _LineError(above, f"expected {size} numbers, as on line {line}")
            if len(words) == size:
                raise _LineError(above, f"the header has no column for {variables[0]}")
    below = [row for other, row in tops[delimiter] if other > line]
    if size > 1 and cells == [str(k) for k in range(size)] and below and "." in below[0][0]:
        raise _LineError(line, "a start or column numbers? Put the variables' names on top")
    return _Layout(delimiter, line - 1, list(range(size)), size)


def _refuse_partial_header(tops: dict[str, list[Row]], variables: Sequence[str]) -> None:
    spelling = Spelling(variables)
    for delimiter, rows in tops.items():
        for line, cells in rows:
            titles = _titles(cells, delimiter)
            named = {name for title in titles for name in spelling.candidates(title)}
            prose = delimiter == " " and len(titles) > len(variables) + 1
            if named and not prose:
                missing = next(name for name in variables if name not in named)
                spare = [title for title in titles if not spelling.candidates(title)]
                close = get_close_matches(missing, spare, n=1, cutoff=0.5)
                hint = f"; did you mean it by {close[0]!r}?" if close else ""
                raise _LineError(line, f"the header has no column for {missing}{hint}")


class _Numbers:
    """Reads cells, and makes sure that the file's points and commas have only one meaning."""

    def __init__(self, delimiter: str) -> None:
        self.usual = "," if delimiter == ";" else "."
        self.first: dict[str, tuple[int, str]] = {}  # where each mark was first seen
        self.decimal: set[str] = set()  # marks seen where they cannot group thousands

    def read(self, cell: str, name: str, line: int) -> float:
        value = read_number(cell.replace(",", "."))
        if value is None or not math.isfinite(value):
            shown = f"must be a finite number, not {cell[:40]!r}" if cell else "has no value"
            grouped = re.search(r"\d[., ']\d{3}[., ']\d", cell)
            hint = "; remove the thousands separators" if grouped else ""
            raise _LineError(line, f"{name} {shown}{hint}")
        for mark in ".,":
            if mark not in self.decimal and mark in cell:
                self.first.setdefault(mark, (line, cell))
                if not may_be_thousands(cell):
                    self.decimal.add(mark)
        return value

    def check_marks(self) -> None:
        if len(self.first) == 2:
            (other, earlier), (line, cell) = sorted(self.first.values())
            raise _LineError(line, f"{cell}, and {earlier} on line {other}, mix points and commas")
        for mark, (line, cell) in self.first.items():
            if mark != self.usual and mark not in self.decimal:
                raise _LineError(
                    line,
                    f"{cell} is ambiguous: write {cell.replace(mark, self.usual)} "
                    f"or {cell.replace(mark, '')}",
                )
