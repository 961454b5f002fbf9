"""The `geopipe` command. It loads the numerical libraries only once a command needs them."""

import contextlib
import functools
import io
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import NoReturn

from geopipe.cli.arguments import parse
from geopipe.cli.display import printable
from geopipe.cli.start_up import importing, leave, tune_memory
from geopipe.errors import GeopipeError

_FAILED, _INTERRUPTED = 2, 130


@functools.cache
def _commands() -> dict[str, Callable[[Namespace], int]]:
    with importing():
        from geopipe.cli.commands import COMMANDS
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


def program() -> NoReturn:
    """The installed command."""
    tune_memory()
    leave(main())
