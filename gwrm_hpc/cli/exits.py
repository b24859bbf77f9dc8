"""What the user reads, and the exit status, when a command does not end well."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from gwrm_hpc.errors import InputError, IntegrationError
from gwrm_hpc.parallel import world
from gwrm_hpc.parallel.stopping import RunEnded, Stopped
from gwrm_hpc.report.text import printable

FORESEEN = (click.ClickException, InputError, IntegrationError, RunEnded, MemoryError)


def last_words(error: BaseException) -> tuple[str, int]:
    """One line for a foreseen error, and the status to exit with."""
    if isinstance(error, click.ClickException):
        text, status = error.format_message(), error.exit_code
    elif isinstance(error, MemoryError):
        text, status = f"out of memory. {error}", 1
    else:
        text = str(error)
        status = 2 if isinstance(error, InputError) else getattr(error, "status", 1)
    label = "" if isinstance(error, Stopped) else "error: "
    return f"gwrm: {label}{printable(' '.join(text.split()))}", status


def warn(message: object, *_: object) -> None:
    """One line from the root rank. The signature fits `warnings.showwarning`."""
    if world.is_root():
        click.echo(f"gwrm: warning: {printable(str(message))}", err=True)


def root_only(body: Callable[..., Any]) -> Callable[..., None]:
    """For a serial command: under a launcher the other ranks leave, and MPI is never started."""

    @wraps(body)
    def on_root(**arguments: Any) -> None:
        if not world.is_root():
            return
        try:
            body(**arguments)
        except FORESEEN as error:  # not for `main`, which would wait for the other ranks
            message, status = last_words(error)
            click.echo(message, err=True)
            raise click.exceptions.Exit(status) from None

    return on_root
