"""The `graphcore` command line.

`main` parses the arguments with the parser from `arguments.py`. `job_files.py` merges the flags with the job file into
an options object, and `beam_flags.py` checks the remaining flags, which are Beam's. `commands.py` then calls the code
of the chosen command; for `run` and `filter`, that is `run.py` and `filtering.py`. Finally `main` turns any exception
into a message and an exit status.
"""

import gc
import io
import logging
import os
import signal
import sys
import threading
import traceback
from collections.abc import Sequence
from typing import NoReturn

from graphcore.errors import GraphcoreError, InputError
from pipeline.cli.arguments import make_parser
from pipeline.cli.commands import carry_out
from pipeline.console import Alert, masked, note_secrets, say, show_beam_log


def entry_point() -> NoReturn:
    """Run the command as the whole process, and exit with its status.

    SIGTERM, with which a scheduler stops a job, cleans up as Ctrl-C does. An unexpected exception is printed as one
    line.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # Under cron the locale may be ASCII, unlike an id or a path.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Beam's worker threads end with a traceback when their runner is stopped.
    threading.excepthook = lambda failure: logging.error("a thread failed", exc_info=failure.exc_value)
    # Importing Beam makes many objects that live to the end. Collecting garbage less often, and not at exit (see
    # `gc.freeze` below), takes a run on a tiny file from 1.8 to 1.5 seconds of processor time.
    gc.set_threshold(200_000)
    try:
        status = main()
    except Exception as error:
        if "--verbose" in sys.argv:
            show_beam_log(verbose=True)
            logging.exception("the command failed")
        place = traceback.extract_tb(error.__traceback__)[-1]
        say(
            f"an error that we did not foresee, at {os.path.basename(place.filename)}:{place.lineno}: "
            f"{type(error).__name__}: {masked(str(error))[:500]}"
        )
        status = 1
    gc.freeze()
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with the arguments `argv`, by default the process's, and return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    note_secrets(argv)
    try:
        carry_out(*make_parser().parse_known_args(argv))
        return 0
    except Alert as alert:
        say(str(alert))
        return 3
    except GraphcoreError as error:
        say(str(error))
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        say("out of memory: lower --threads or --max-graph-edges, or raise --buckets")
        return 1
    except BrokenPipeError:  # The program that reads our output, such as `head`, has exited.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        say("interrupted")
        return 130
