"""The `tcindex` command: its list of commands, and how messages and failures reach the user."""

from __future__ import annotations

import atexit
import gc
import logging
import os
import signal
import sys
import warnings
from typing import Annotated

import typer

import tcindex
from tcindex.cli import checking, exploring, inspecting, writing
from tcindex.cli.messages import Messages, prepare_streams, tell
from tcindex.model.signals import end_tidily_on

app = typer.Typer(
    name="tcindex",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    writing.ingest,
    checking.check,
    checking.query,
    exploring.discover,
    exploring.serve,
    inspecting.explain,
    inspecting.delays,
    inspecting.values,
    inspecting.stats,
    inspecting.export,
    writing.verify,
    writing.compact,
    writing.forget,
    writing.backup,
    checking.schema,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"tcindex {tcindex.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Index event logs once, then check temporal compliance rules against them in milliseconds.

    Exit status: 0 fine, 1 cases flagged or damage found, 2 any error.

    \b
    Example:
      tcindex ingest january.csv
      tcindex check rules.yaml
    """


def main() -> None:
    end_tidily_on(signal.SIGTERM, signal.SIGHUP)
    # Collecting among the objects that imports make costs a tenth of a short command, and frees nothing.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    prepare_streams()
    logging.getLogger("tcindex").addHandler(Messages())
    logging.getLogger("tcindex").setLevel(logging.INFO)
    warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
    # Typer builds the options of every command that it has, though only one runs.
    named = [own for own in app.registered_commands if own.callback and [own.callback.__name__] == sys.argv[1:2]]
    app.registered_commands = named or app.registered_commands
    try:
        app(prog_name="tcindex")
    except tcindex.Error as error:
        problems = getattr(error, "problems", None) or [str(error)]
        for problem in problems:
            tell(f"error: {problem}")
        sys.exit(2)
    except (SystemExit, KeyboardInterrupt):
        raise
    except BaseException as error:
        # Python's own status for a crash is 1, which would read as "cases flagged". A Rust panic is no Exception.
        if os.environ.get("TCINDEX_TRACEBACK"):
            logging.exception("unexpected failure")
        tell(f"error: unexpected {error!r}. This is a fault in tcindex; set TCINDEX_TRACEBACK=1 for details.")
        sys.exit(2)
