"""The command `cmst-gpu`, which finds its subcommands and reports their notes and errors."""

from __future__ import annotations

import importlib
import warnings
from typing import Any, NamedTuple

import click

from .._version import __version__
from ..errors import CmstError, CmstWarning

EXIT_ERROR = 2
EXIT_INTERRUPTED = 130  # as shells report Ctrl-C


class _Entry(NamedTuple):
    """The module that defines a command as `<name>_command`, and the command's line in `--help`."""

    module: str
    summary: str


# With this table, listing the commands imports none of them.
_COMMANDS = {
    "bound": _Entry("solving", "Compute a lower bound."),
    "solve": _Entry("solving", "Search for a proven optimum."),
    "heuristic": _Entry("solving", "Find a good tree."),
    "batch": _Entry("batch", "Run every instance in files, folders and bundles."),
    "check": _Entry("checking", "Check a certificate or a result exactly."),
    "export": _Entry("files", "Write a MIP formulation."),
    "schedule": _Entry("files", "Write a tree's cables as CSV or GeoJSON."),
    "plot": _Entry("files", "Draw a tree and its bounds."),
    "generate": _Entry("files", "Make random instances."),
    "info": _Entry("machine", "Say which backend runs, and why."),
    "compile": _Entry("machine", "Compile the CUDA kernels ahead of their use."),
    "selftest": _Entry("machine", "Compare every kernel with the CPU's."),
}


def _print_note(message: Warning | str, *_: object, **__: object) -> None:
    click.echo(f"note: {message}", err=True)


class _Commands(click.Group):
    """A group that imports a command only when it is used, and prints each note or error in one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = importlib.import_module(f".{_COMMANDS[cmd_name].module}", __name__)
        return getattr(module, f"{cmd_name}_command")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, entry.summary) for name, entry in _COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", CmstWarning)  # Notes are shown whatever PYTHONWARNINGS says.
                warnings.showwarning = _print_note
                return super().invoke(ctx)
        except (CmstError, MemoryError) as error:
            cause = " ".join(str(error).split())
            if isinstance(error, MemoryError):
                cause = f"out of memory. {cause}"
            click.echo(f"error: {cause}", err=True)
            ctx.exit(EXIT_ERROR)
        except KeyboardInterrupt:
            click.echo("interrupted", err=True)
            ctx.exit(EXIT_INTERRUPTED)


@click.group("cmst-gpu", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="cmst-gpu")
def main() -> None:
    """Bounds and proven optima for the capacitated minimum spanning tree problem."""
