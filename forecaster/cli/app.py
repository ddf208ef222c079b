"""The commands, and how a failure becomes a message and an exit code."""

import atexit
import gc
import io
import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from forecaster.errors import ForecasterError

# Each is the function or group of that name in the module of that name, which is imported only when it is asked for.
COMMANDS = (
    *("demo", "init", "inspect", "pull", "run", "backfill", "serve"),
    *("report", "status", "notify", "sql", "analyze", "hub", "chap", "db"),
)


def build_app(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    app = typer.Typer(pretty_exceptions_enable=False, add_completion=False, no_args_is_help=True)
    app.callback()(_about)
    for name in names:
        command = getattr(import_module(f"forecaster.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from forecaster import __version__

        print(__version__)
        raise typer.Exit


def _about(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Epidemic forecasts from case data, with their skill tracked. Start with `demo` or `init`."""


def _print_any_name() -> None:
    """Files and pipes get UTF-8, whatever the locale. A terminal gets escapes for the letters that it lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        if sys.stdout.isatty() and sys.stdout.encoding != "utf-8":
            sys.stdout.reconfigure(errors="backslashreplace")
        else:
            sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")


def _commands_needed(first_word: list[str]) -> tuple[str, ...]:
    """Each has its imports, so all are loaded only where they may have to be listed."""
    if first_word == ["--version"]:
        return ()
    return tuple(word for word in first_word if word in COMMANDS) or COMMANDS


def main() -> None:
    # The work is spread over our own threads, and a result must not depend on how many cores share one sum.
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # A cycle makes millions of small objects and almost no cycles.
    gc.set_threshold(200_000, 20, 20)
    # Nor is there any use in searching them all once more on the way out.
    atexit.register(gc.freeze)
    _print_any_name()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("forecaster").setLevel(logging.INFO)
    try:
        build_app(_commands_needed(sys.argv[1:2]))()
    except ForecasterError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
