"""Brings a project of an earlier format version up to date, and refuses a later one."""

import re
from collections.abc import Callable
from typing import Any

from geopipe.project.data import FORMAT_VERSION
from geopipe.project.faults import quote, refusal
from geopipe.project.format.yaml_reader import line_of
from geopipe.version import __version__

# By the version it reads: a function that returns the document in the next version.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}


def migrate(document: Any, file: str, current: int = FORMAT_VERSION) -> dict[str, Any]:
    if not isinstance(document, dict) or document.get("geopipe") is None:
        what = "is empty" if document is None else "does not state its format version"
        raise refusal(f"the file {what}. A project begins with `geopipe: {current}`.", file, 1)
    stated, line = str(document["geopipe"]), line_of(document, ["geopipe"])
    number = float(stated) if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", stated) else 0.0
    if number > current:
        raise refusal(
            f"the project has format version {stated}, which is newer than geopipe {__version__} "
            f"reads (up to {current}). Upgrade geopipe to use it.",
            file,
            line,
        )
    if number < 1 or not number.is_integer():
        message = f"{quote(stated)} is not a format version. Write `geopipe: {current}`."
        raise refusal(message, file, line)
    for version in range(int(number), current):
        document = MIGRATIONS[version](document)
    return document
