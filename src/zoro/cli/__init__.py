"""The `zoro` command."""

from typing import Annotated

import typer

import zoro
from zoro.cli import attack, demo, portfolio, run, show
from zoro.cli.console import Command, escape_what_the_console_lacks

app = typer.Typer(
    help="Minimize an expensive, noisy black box with many inputs in few queries.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (demo.demo, run.run, show.show, portfolio.portfolio, attack.attack):
    app.command(cls=Command)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"zoro {zoro.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line."""
    escape_what_the_console_lacks()
    app()
