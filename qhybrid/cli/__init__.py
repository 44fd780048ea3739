"""The ``qhybrid`` command. Results go to standard output, and progress to standard error."""

import sys
from typing import Annotated

import typer

import qhybrid
from qhybrid.cli import solve
from qhybrid.cli.failures import reporting_failures

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _name, _command in {"solve": solve.command}.items():
    app.command(_name)(reporting_failures(_command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"qhybrid {qhybrid.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Quantum combinatorial optimisation on PennyLane, JAX and optax.

    Exit status: 0 done, 2 bad input or a refused size, 1 anything else.
    """


def main() -> None:
    """The entry point."""
    for stream in (sys.stdout, sys.stderr):  # a label may not fit the terminal's encoding
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="qhybrid")
