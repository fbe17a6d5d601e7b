"""The command `cmst-gpu`."""

from __future__ import annotations

import importlib
import warnings
from typing import Any

import click

from .._version import __version__
from ..errors import CmstError, CmstWarning

# Each command's module and summary, so that listing them imports none.
_COMMANDS = {
    "bound": ("solving", "Compute a lower bound."),
    "solve": ("solving", "Search for a proven optimum."),
    "heuristic": ("solving", "Find a good tree."),
    "batch": ("solving", "Run every instance in files, folders and bundles."),
    "check": ("checking", "Check a certificate or a result exactly."),
    "export": ("files", "Write a MIP formulation."),
    "schedule": ("files", "Write a tree's cables as CSV or GeoJSON."),
    "plot": ("files", "Draw a tree and its bounds."),
    "generate": ("files", "Make random instances."),
    "info": ("machine", "Say which backend runs, and why."),
    "compile": ("machine", "Compile the CUDA kernels ahead of their use."),
    "selftest": ("machine", "Compare every kernel with the CPU's."),
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return getattr(importlib.import_module(f".{_COMMANDS[cmd_name][0]}", __name__), f"{cmd_name}_command")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", CmstWarning)  # whatever PYTHONWARNINGS says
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
