"""The `discocyte` command: finds the subcommand, and turns errors into one message."""

import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from solver.errors import DiscocyteError

# Each is a module beside this one, whose `command` is a function or a group of subcommands.
COMMANDS = (
    "characterize",
    "simulate",
    "library",
    "calibrate",
    "scatter",
    "serve",
    "worker",
    "keys",
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"discocyte {version('discocyte')}")
        raise typer.Exit


def _root(
    show_version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Shape and haemoglobin content of red blood cells from their light-scattering patterns.

    Research software, not a diagnostic device.
    """


def create_cli(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    """The command line with the named subcommands."""
    cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    cli.callback()(_root)
    for name in names:
        command = import_module(f"app.cli.{name}").command
        if isinstance(command, typer.Typer):
            cli.add_typer(command, name=name, no_args_is_help=True)
        else:
            cli.command(name)(command)
    return cli


def main() -> None:
    """Run the command line. Exit status 1 is bad input and 2 is wrong usage."""
    chosen = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    try:
        create_cli(chosen or COMMANDS)(prog_name="discocyte")
    except DiscocyteError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        sys.exit(f"Error: {place}{error.strerror or error}.")
    except MemoryError:
        sys.exit("Error: this machine has too little free memory for the job.")


if __name__ == "__main__":
    main()
