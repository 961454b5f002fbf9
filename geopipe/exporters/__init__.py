"""Results as files for CAD programs, instruments and other adjustments."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from geopipe.errors import GeopipeError
from geopipe.records import record


@record
class Format:
    """`writer` is `module.function` in this package. It turns a `Source` into an `Export`."""

    writer: str
    ending: str  # of the default file name


# The modules load on demand, since the command's arguments are built from this table.
FORMATS = {
    "dxf": Format("dxf.drawing", ".dxf"),
    "pnezd": Format("point_lists.pnezd", "-pnezd.csv"),
    "penzd": Format("point_lists.penzd", "-penzd.csv"),
    "gsi": Format("gsi.point_list", ".gsi"),
    "sinex": Format("sinex.solution", ".snx"),
}


def export(
    location: Path,
    format_name: str | None = None,
    file: Path | None = None,
    points: Sequence[str] = (),
    replace: bool = False,
) -> list[str]:
    """Write one file from a project or a result folder, and return what to tell the user."""
    from geopipe.exporters.source import open_source
    from geopipe.exporters.target import check_target, write_target

    chosen = FORMATS[format_name or _format_of(file)]
    module, function = chosen.writer.split(".")
    with open_source(location, points) as source:
        target = file or Path(source.stem + chosen.ending)
        check_target(target, source.inputs, replace)
        made = getattr(import_module(f"{__name__}.{module}"), function)(source)
        notes = [*source.doubts(), *made.notes]
    write_target(target, made.content)
    return [*notes, f"Wrote {made.holds} to {target}"]


def _format_of(file: Path | None) -> str:
    for name, known in FORMATS.items():
        if file is not None and file.name.lower().endswith(known.ending):
            return name
    raise GeopipeError(f"Say what to write with --format: {', '.join(FORMATS)}.")
