"""The `gwrm` command."""

from __future__ import annotations

import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import click

from gwrm_hpc._version import __version__
from gwrm_hpc.cli import commands
from gwrm_hpc.cli.config import config_option
from gwrm_hpc.cli.exits import FORESEEN, last_words, warn
from gwrm_hpc.errors import unknown
from gwrm_hpc.parallel import world
from gwrm_hpc.parallel.failure import abort, report_once
from gwrm_hpc.parallel.threads import default_to_one_thread

_INTERRUPTED = 130


class _CommandFiles(click.Group):
    """Commands are the files in `commands/`. A run imports only its own."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, name: str) -> click.Command:
        if name not in self.commands:
            if name not in self.list_commands(ctx):
                raise unknown("command", name, self.list_commands(ctx))
            command = import_module(f"{commands.__name__}.{name}").command
            if _takes_config(command):
                command.params.append(config_option())
            self.add_command(command, name)
        return self.commands[name]


def _takes_config(command: click.Command) -> bool:
    """A command that passes unknown flags on to another passes `--config` on too."""
    has_flags = any(isinstance(param, click.Option) for param in command.params)
    return has_flags and not command.context_settings.get("ignore_unknown_options")


@click.group(
    cls=_CommandFiles,
    invoke_without_command=True,
    subcommand_metavar="COMMAND [ARGS]...",
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    },
)
@click.version_option(__version__, message="gwrm-hpc %(version)s")
@click.pass_context
def gwrm(ctx: click.Context) -> None:
    """Time-spectral integration and predictability studies of chaotic models.

    \b
    Any study runs as it is under mpirun or srun:
      mpirun -n 2 gwrm ensemble --members 1e5 -o run.h5
      gwrm report run.h5 -o run.html
    """
    if ctx.invoked_subcommand is None:
        click.echo(ctx.get_help())


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    if "numpy" not in sys.modules:  # afterwards it would change nothing but our children
        default_to_one_thread()
    with warnings.catch_warnings():
        warnings.showwarning = warn  # type: ignore[assignment]
        sys.exit(_exit_status(arguments))


def _exit_status(arguments: Sequence[str] | None) -> int:
    try:
        return gwrm.main(arguments, prog_name="gwrm", standalone_mode=False) or 0
    except FORESEEN as error:
        message, status = last_words(error)
        report_once(message, status)
        return status
    except click.Abort:
        if world.is_parallel():
            abort(KeyboardInterrupt())
        return _INTERRUPTED
    except Exception as error:
        if world.is_parallel():
            abort(error)  # or the other ranks would wait out the allocation
        raise
