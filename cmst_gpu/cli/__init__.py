"""The command `cmst-gpu`."""

from __future__ import annotations

import warnings
from typing import Any

import click

from .._version import __version__
from ..errors import CmstError
from . import files, machine, solving


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: click.echo(f"note: {message}", err=True)
                return super().invoke(ctx)
        except (CmstError, MemoryError) as error:
            cause = " ".join(str(error).split())
            click.echo(f"error: {'out of memory. ' * isinstance(error, MemoryError)}{cause}", err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            click.echo("interrupted", err=True)
            ctx.exit(130)


@click.group("cmst-gpu", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="cmst-gpu")
def main() -> None:
    """Bounds and proven optima for the capacitated minimum spanning tree problem."""


for _command in (*solving.COMMANDS, *files.COMMANDS, *machine.COMMANDS):
    main.add_command(_command)
