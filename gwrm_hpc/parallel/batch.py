"""SLURM batch scripts that requeue themselves until their run is finished."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

from gwrm_hpc.errors import InputError

MOST_REQUEUES = 100
_LONGEST_MARGIN_SECONDS = 120
_LINE_WIDTH = 90


@dataclass(frozen=True)
class Job:
    command: Sequence[str]
    name: str
    ranks: int
    seconds: float
    launcher: Sequence[str] = ()
    resumable: bool = False  # whether the command takes --resume and --walltime
    margin: float | None = None  # seconds before the limit at which to stop
    nodes: int | None = None
    account: str | None = None
    partition: str | None = None
    directives: Sequence[str] = ()  # further sbatch options
    setup: Sequence[str] = ()  # shell lines, used as they are


def batch_script(job: Job) -> str:
    from jinja2 import StrictUndefined, Template

    minutes = math.ceil(job.seconds / 60)  # SLURM counts no finer
    margin = math.ceil(job.margin or min(_LONGEST_MARGIN_SECONDS, 15 * minutes))
    if margin >= 60 * minutes or margin > 65535:
        raise InputError("margin must be shorter than the time limit, and at most 18 hours")
    options = {
        "job-name": job.name,
        "nodes": job.nodes,
        "ntasks": job.ranks,
        "time": f"{minutes // 60:02}:{minutes % 60:02}:00",
        "account": job.account,
        "partition": job.partition,
    }
    directives = [_directive(key, value) for key, value in options.items() if value is not None]
    for given in job.directives:
        key, equals, value = given.removeprefix("--").partition("=")
        directives.append(_directive(key, value if equals else None))
    text = files(__package__).joinpath("batch.sh.jinja").read_text()
    template = Template(
        text, trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined
    )
    return template.render(
        job=job,
        directives=directives,
        margin=margin,
        command=_wrapped([*job.launcher, *job.command]),
        most_requeues=MOST_REQUEUES,
    )


def _directive(key: str, value: object) -> str:
    """sbatch reads these lines itself, and knows quotes but not all of the shell's escapes."""
    if not re.fullmatch(r"[a-z][a-z-]+", key):
        raise InputError(f"write an sbatch option in full, as in mem=4G, not {key!r}")
    if value is None:
        return f"--{key}"
    text = str(value)
    if not text or not text.isprintable() or re.search(r'["\\]', text):
        raise InputError(f"{key} must be one line with no double quote or backslash, not {text!r}")
    return f"--{key}={text}" if shlex.quote(text) == text else f'--{key}="{text}"'


def _wrapped(words: Sequence[str]) -> str:
    """The quoted command, on lines that break only before a flag."""
    lines = [""]
    for word in map(_quoted, words):
        if word.startswith("-") and len(lines[-1]) > _LINE_WIDTH - 25:
            lines.append("   ")
        lines[-1] += f" {word}"
    return " \\\n".join(lines).lstrip()


def _quoted(word: str) -> str:
    if shlex.quote(word) == word:
        return word
    # Double quotes with escapes, since shellcheck takes a $ in single quotes for a slip.
    return '"' + re.sub(r'([\\"$`])', r"\\\1", word) + '"'
