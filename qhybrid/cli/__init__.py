"""The ``qhybrid`` command. Results go to standard output, and progress to standard error."""

import atexit
import gc
from typing import Annotated

import typer

import qhybrid
from qhybrid.cli import circuit, compare, solve, study
from qhybrid.cli.encoding import spell_out_missing_characters
from qhybrid.cli.failures import reporting_failures
from qhybrid.cli.help import GroupedCommand

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _module in (solve, compare, circuit, study):
    app.command(_module.__name__.rpartition(".")[2], cls=GroupedCommand)(
        reporting_failures(_module.command)
    )


def _print_version(*, wanted: bool) -> None:
    if wanted:
        print(f"qhybrid {qhybrid.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    *,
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
    spell_out_missing_characters()
    # Importing PennyLane makes a million objects. Scanning them, now and at exit, takes seconds.
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)
    app(prog_name="qhybrid")
