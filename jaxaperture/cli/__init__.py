"""The command line: one module for each command. Not public."""

import gc
import re
import signal
import sys

import jax
import typer

import jaxaperture
from jaxaperture.cli import check, compare, example, reproduce, run, sweep
from jaxaperture.cli.environment import configure_jax
from jaxaperture.validation import InputError

_OUT_OF_MEMORY = re.compile(r"RESOURCE_EXHAUSTED|out of memory|bad_alloc|allocate memory", re.I)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    run.run,
    example.example,
    sweep.sweep,
    check.check,
    compare.compare,
    reproduce.reproduce,
):
    app.command()(command)  # type: ignore[type-var]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"jaxaperture {jaxaperture.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Design shaped-beam antennas. Try: jaxaperture run flat-top

    Exit status: 0 done; 1 done, but a stated limit is not met; 2 bad input, or too little memory;
    130 or 143 stopped early.
    """


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console cannot show θ
            stream.reconfigure(errors="replace")
    # Ending by an exception lets a terminated run clear away its unfinished files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    configure_jax()
    # Tracing and drawing make many objects, and each full collection walks all the modules.
    gc.freeze()
    gc.set_threshold(50_000)
    try:
        app(arguments, prog_name="jaxaperture")
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except (MemoryError, jax.errors.JaxRuntimeError) as error:
        if not isinstance(error, MemoryError) and not _OUT_OF_MEMORY.search(str(error)):
            raise
        print(
            "error: there is not enough memory for this design. Check its size in wavelengths, "
            "lower its refinement or chunk_size if it has one, or allow the command more memory",
            file=sys.stderr,
        )
        sys.exit(2)
