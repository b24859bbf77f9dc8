"""The one place where files that people save become text, TOML tables and matched names."""

from __future__ import annotations

import codecs
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from unicodedata import normalize

from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.models import limits
from gwrm_hpc.models.tokens import MINUS_SIGNS

FilePath = str | os.PathLike[str]

_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INVISIBLE = dict.fromkeys("\ufeff\u200b\x1a", "") | dict.fromkeys("\xa0\u2009\u202f\u3000", " ")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?")
_NUMBER_SPELLINGS = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys("EDd", "e"))
_QUOTES = str.maketrans("“”„‘’", '"""\'\'')
_ASSIGNMENT = re.compile(r"""\s*+([\w.-]++|"[^"]*+"|'[^']*+')\s*+=([^#]*+)(#.*)?""")
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n.]*+"|'[^'\n.]*+')[ \t]*+){100}""")


def read_bytes(path: FilePath, limit: int) -> bytes:
    """At most `limit` bytes from the start of a file."""
    try:
        with open(path, "rb") as file:
            return file.read(limit)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file{_similar_file(Path(path))}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def _similar_file(path: Path) -> str:
    try:
        close = get_close_matches(path.name, os.listdir(path.parent), n=1, cutoff=0.8)
    except OSError:
        return ""
    return f"; did you mean {close[0]!r}?" if close else ""


def read_text(path: FilePath, limit: int = limits.FILE_BYTES) -> str:
    return decode(read_bytes(path, limit + 1), path, limit)


def decode(data: bytes, path: FilePath, limit: int) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252, as text with plain spaces and line ends."""
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 2**20} MiB")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            for old, new in {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", **_INVISIBLE}.items():
                text = text.replace(old, new)
            return normalize("NFC", text)
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252")


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > min(len(data), 400) / 4:  # the high bytes of Latin letters
        return ["utf-16-be" if even > odd else "utf-16-le"]
    return ["utf-8", "cp1252"]


def read_number(text: str) -> float | None:
    """A number with a decimal point, also `1D-3` or with a typographic minus; else None."""
    plain = text.strip().translate(_NUMBER_SPELLINGS)
    return float(plain) if _NUMBER.fullmatch(plain) else None


def may_be_thousands(text: str) -> bool:
    """Whether the mark in a number such as 1,250 could group digits as well as start decimals."""
    return re.fullmatch(r"\W?[1-9][0-9]{0,2}[.,][0-9]{3}", text) is not None


def match_keys(table: Mapping[str, Any], known: Iterable[str], kind: str) -> dict[str, Any]:
    """`table` with its keys spelled as in `known`; `kind` is what messages call a key."""
    spelling = Spelling(known)
    matched: dict[str, Any] = {}
    for key, value in table.items():
        name = spelling.require(key, kind)
        if name in matched:
            raise InputError(f"{kind} {name} is given twice, once as {key!r}")
        matched[name] = value
    return matched


class Spelling:
    """Known names, found exactly or, where only one fits, in another letter case."""

    def __init__(self, known: Iterable[str]) -> None:
        self.known = dict.fromkeys(known)
        self.folded: dict[str, list[str]] = {}
        for name in self.known:
            self.folded.setdefault(_fold(name), []).append(name)

    def candidates(self, word: str) -> list[str]:
        return [word.strip()] if word.strip() in self.known else self.folded.get(_fold(word), [])

    def require(self, word: str, kind: str) -> str:
        names = self.candidates(word)
        if not names:
            raise unknown(kind, word[:80], self.known)
        if len(names) > 1:
            raise InputError(f"{kind} {word!r} could be {' or '.join(names)}; match the case")
        return names[0]


def _fold(word: str) -> str:
    return normalize("NFKC", word).strip().casefold().replace("-", "_")


def read_toml(path: FilePath, keys: Iterable[str] = ()) -> dict[str, Any]:
    """A TOML file's tables. Given its top-level `keys`, a title line can be told from a slip."""
    return parse_toml(read_text(path), path, keys)


def parse_toml(text: str, path: FilePath, keys: Iterable[str] = ()) -> dict[str, Any]:
    """Valid TOML is read as it stands. Otherwise lines with only one meaning are mended first."""
    if text.count("\n") > limits.FILE_LINES:
        raise InputError(f"{path} is longer than the limit of {limits.FILE_LINES:,} lines")
    if _DEEP_KEY.search(text):  # tomllib takes quadratic time over these
        raise InputError(f"{path}: keys are nested too deeply")
    lines = text.split("\n")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads("\n".join(_mended(lines, list(keys))) + "\n")
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", place)
        line = min(int(found[1]) if found else len(lines), text.rstrip().count("\n") + 1)
        cause = cause.replace("Cannot overwrite a value", "a key is given twice")
        raise InputError(
            f"{path}, line {line}: not valid TOML: {cause[0].lower()}{cause[1:100]}: "
            f"{lines[line - 1].strip()[:60]!r}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is nested too deeply or has too many digits") from None


def _mended(lines: list[str], keys: list[str]) -> Iterable[str]:
    in_string = in_table = False
    at_top = True
    for line in lines:
        stripped = line.strip()
        if (line.count('"""') + line.count("'''")) % 2:
            in_string = not in_string
        elif in_string or not stripped or stripped.startswith("#"):
            yield line
            continue
        elif stripped.startswith("["):
            in_table = True
        elif assignment := _ASSIGNMENT.fullmatch(line.translate(_QUOTES)):
            line = line if _is_toml(line) else _mended_assignment(assignment, in_table)
        elif at_top and keys and _is_title(stripped, keys):
            line = ""
        at_top = False
        yield line


def _is_title(line: str, keys: list[str]) -> bool:
    first_word = re.split(r"[\s:]", line, maxsplit=1)[0].casefold()
    return "=" not in line and not get_close_matches(first_word, keys, cutoff=0.75)


def _mended_assignment(assignment: re.Match[str], in_table: bool) -> str:
    key, value = assignment[1], assignment[2].strip()
    if not key.isascii() and key[0] not in "\"'":  # TOML's bare keys stop at ASCII
        key = ".".join(f'"{part}"' for part in key.split("."))
    if _is_toml(f"{key} = {value}"):
        return f"{key} = {value}"
    if value.lower() in ("true", "false"):
        value = value.lower()
    elif (number := read_number(value)) is not None:
        value = repr(number)
    elif not value or set(value) & set("\"'"):
        return f"{key} = {value}{assignment[3] or ''}"
    elif value[0] in "[{":
        value = re.sub(r"[^][{}=,\s]+", _mended_number, value)
    elif in_table:  # an expression without its quotes
        value = f"'{value}'"
    return f"{key} = {value}"


def _mended_number(word: re.Match[str]) -> str:
    number = read_number(word[0])
    return word[0] if number is None or word[0].isdigit() else repr(number)


def _is_toml(line: str) -> bool:
    try:
        tomllib.loads(line)
    except tomllib.TOMLDecodeError:
        return False
    return True


def line_of(text: str, table: str, key: str | None = None) -> int | None:
    """Where `key` is set in a top-level table of a TOML text, or else where that table starts."""
    start, current = None, ""
    for count, line in enumerate(text.split("\n"), 1):
        header = re.match(r"""\s*\[+[\s"']*+([^]"']*)""", line)
        word = line.partition("=")[0].strip(" \t\"'")
        if header:
            current = _fold(header[1])
        if (current or _fold(word)) == _fold(table):
            start = start or count
            if word == key:
                return count
    return start
