"""The `geopipe` command. It loads the numerical libraries only once a command needs them."""

import contextlib
import functools
import gc
import io
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence

from geopipe.cli.arguments import parse
from geopipe.cli.display import printable
from geopipe.errors import GeopipeError

_FAILED, _INTERRUPTED = 2, 130


@functools.cache
def _commands() -> dict[str, Callable[[Namespace], int]]:
    """Modules live until the end, and collecting among them takes a fifth of a small run."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the engine brings its own threads
    gc.disable()
    try:
        from geopipe.cli.commands import COMMANDS
    finally:
        gc.freeze()
        gc.enable()
    return COMMANDS


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # an id may not fit the terminal's code page
            stream.reconfigure(errors="backslashreplace")
    options = parse(arguments)
    try:
        status = _commands()[options.command](options)
        sys.stdout.flush()
        return status
    except GeopipeError as error:
        print(printable(str(error)), file=sys.stderr)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"{place}{error.strerror or error}", file=sys.stderr)
    except MemoryError:
        advice = "Close other programs, or keep the factors on a cluster with --scheduler ADDRESS."
        print(f"The memory ran out. {advice}", file=sys.stderr)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _INTERRUPTED
    return _FAILED
