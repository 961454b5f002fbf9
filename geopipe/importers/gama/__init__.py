"""The input files of GNU Gama's gama-local."""

import textwrap
from pathlib import Path
from typing import Any

from geopipe.importers.draft import TABLE_NAMES, Draft, line_list
from geopipe.importers.gama.network import Network
from geopipe.importers.gama.plumb_lines import has_plumb_lines, reduce_to_one_vertical
from geopipe.importers.gama.reader import read_survey
from geopipe.importers.gama.roles import Roles
from geopipe.importers.gama.tables import ObservationTables, point_rows
from geopipe.importers.markup import is_xml
from geopipe.project.data import FORMAT_VERSION
from geopipe.wording import counted

_LEFT_HANDED_AXES = ("ne", "sw", "es", "wn")


recognise = is_xml


def draft(content: bytes, file: str) -> Draft:
    survey = read_survey(content, file)
    roles = Roles(survey)
    if has_plumb_lines(survey):
        reduce_to_one_vertical(survey, roles, _draft(survey, roles).project(Path(file), content))
    return _draft(survey, roles)


def _draft(survey: Network, roles: Roles) -> Draft:
    layout = ObservationTables(survey, roles.reasons)
    document = _settings(survey, layout)
    tables = {
        "points.csv": point_rows(roles.points),
        **{TABLE_NAMES[kind]: rows for kind, rows in layout.rows.items()},
        "covariances.csv": layout.covariances,
    }
    if roles.points:
        document["points"] = [{"file": "points.csv"}]
    document["observations"] = [
        _block(kind, layout.block_sigmas.get(kind)) for kind, rows in layout.rows.items() if rows
    ]
    if layout.covariances:
        document["covariances"] = [{"file": "covariances.csv"}]
    if roles.spatial:
        document["network"] = {"dimension": 3}
    document["statistics"] = {"scale": survey.scale, "confidence": survey.confidence}
    notes = [*_remarks(survey), *roles.notes(), *_old_sense(survey), *_mirrored_covariances(survey)]
    return Draft(
        document,
        {name: rows.table(survey.file) for name, rows in tables.items() if rows},
        tuple(f"{survey.file}: {note}" for note in notes),
        {"network": "Positions and heights in one Cartesian piece, as Gama adjusts them."},
    )


def _settings(survey: Network, layout: ObservationTables) -> dict[str, Any]:
    document: dict[str, Any] = {"geopipe": FORMAT_VERSION, "name": Path(survey.file).stem}
    if description := _description(survey):
        document["description"] = description
    if layout.has_angles:
        angle, sigma = ("dms", "arcsec") if layout.degrees else ("gon", "cc")
        document["units"] = {"angle": angle, "angle_sigma": sigma}
    document["axes"] = survey.axes
    if not survey.clockwise:
        document["angles"] = "counterclockwise"
    return document


def _block(kind: str, sigma: str | None) -> dict[str, str]:
    return {"kind": kind, **({"sigma": sigma} if sigma else {}), "file": TABLE_NAMES[kind]}


def _description(survey: Network) -> str:
    """The file's description, then a list of the ignored attributes that change no result."""
    lines = textwrap.dedent(survey.description).strip().splitlines()
    paragraphs = ["\n".join(line.rstrip() for line in lines)]
    if survey.idle:
        names = ", ".join(
            name if len(found) == 1 else f"{name} ({counted(len(found), 'time')})"
            for name, found in survey.idle.items()
        )
        paragraphs.append(textwrap.fill(f"Not taken from {survey.file}: {names}.", 96))
    return "\n\n".join(filter(None, paragraphs))


def _remarks(survey: Network) -> list[str]:
    return [
        f"{remark} ({f'{len(lines)} times, ' if len(lines) > 1 else ''}{line_list(lines)})"
        for remark, lines in survey.warnings.items()
    ]


def _old_sense(survey: Network) -> list[str]:
    """Warn that early versions of Gama called clockwise angles right-handed.

    With three fixed points the wrong sense cannot fit. With fewer it fits as a mirror image.
    """
    kinds = {row.kind for cluster in survey.clusters for row in cluster.observations}
    fixed = sum(point.position == "fixed" for point in survey.points.values())
    if survey.clockwise or survey.axes not in _LEFT_HANDED_AXES or fixed > 2:
        return []
    if kinds.isdisjoint(("direction", "angle")):
        return []
    return [
        'angles="right-handed" is taken as counterclockwise, as in Gama 2.33. Files for early '
        "versions of Gama say so of clockwise angles; if this is one, the result is a mirror "
        'image, and the file needs angles="left-handed"'
    ]


def _mirrored_covariances(survey: Network) -> list[str]:
    """Warn that Gama negates y but not its covariances where axes and angles turn opposite ways."""
    if (survey.axes in _LEFT_HANDED_AXES) == survey.clockwise:
        return []
    lines = [
        cluster.covariance_line
        for cluster in survey.clusters
        for pair in cluster.covariances
        if sum(cluster.observations[index].axis == "y" for index in pair) == 1
    ]
    if not lines:
        return []
    return [
        "covariances of y are taken as written; with these axes and angles Gama 2.33 reverses "
        f"their sign, so its result differs ({line_list(lines)})"
    ]
