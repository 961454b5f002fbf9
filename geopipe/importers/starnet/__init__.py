"""STAR*NET projects (.snproj) and their data files (.dat).

`reading` gives a `survey`, and the `frame` says how that is adjusted. `reductions` and `weights`
give the values and sigmas that STAR*NET would use, and `tables` lays them out as a project.
"""

import re
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from geopipe.importers.draft import Draft, number
from geopipe.importers.folder import Folder
from geopipe.importers.markup import opening_text
from geopipe.importers.starnet.frame import choose_frame
from geopipe.importers.starnet.options import Options
from geopipe.importers.starnet.reading.data_files import read_alone, read_project
from geopipe.importers.starnet.reading.project_file import is_project, read_options
from geopipe.importers.starnet.reductions import Sights, reduce_rows
from geopipe.importers.starnet.survey import StarNetSurvey
from geopipe.importers.starnet.tables import Tables
from geopipe.project.faults import refusal

__all__ = ["draft", "recognise"]

_NUMBER = r"[\s,]+[-+]?[0-9.]+"
_TYPICAL_LINE = re.compile(
    r"\.(?:[23]D|UNITS?|ORDER|DELTA|INST[A-Z]*|INCLUDE|GPS|SEP[A-Z]*)\b"
    rf"|(?:[CP]H?[\s,]+[^\s,]+{_NUMBER}[-0-9.]*{_NUMBER}|EH?\s+\S+{_NUMBER}\s*[!*])"
    r"|(?:[ABDLMV]|BM|DV|SS|G1)\s+[^\s,-]+-[^\s,]+[\s,]+[-+NS]?[0-9.?]"
    r"|[DT]B\s+\S+\s*(?:$|['#])",
    re.IGNORECASE,
)
_COMMENTS = {
    "network": (
        "As in a local STAR*NET job, positions and heights are adjusted together on a flat earth,\n"
        "and the zenith distances in the tables are corrected for curvature and refraction."
    ),
    "height": "The coefficient of refraction k is twice STAR*NET's.",
    "reductions": "The distances in the tables are reduced from the project elevation already.",
}


def recognise(head: bytes) -> bool:
    """A project, or a file in which at least one of the first records is plainly STAR*NET's."""
    text = opening_text(head)
    lines = [line for line in map(str.strip, text.splitlines()) if line and line[0] != "#"]
    return is_project(text) or any(_TYPICAL_LINE.match(line) for line in lines[:5])


def draft(content: bytes, file: str, folder: Folder) -> Draft:
    survey = _read(content, file, folder)
    frame = choose_frame(survey)
    sights = Sights(survey, lambda: Tables(survey, frame).provisional())
    reduce_rows(survey, frame, sights)
    if not survey.rows and not survey.baselines:
        raise refusal(f"there is no observation for a {survey.job} adjustment.", file)
    tables = Tables(survey, frame)
    tables.add_weighted(sights)
    document: dict[str, Any] = tables.document()
    if (confidence := survey.options.confidence) != 0.95:
        document["statistics"] = {"confidence": number(confidence)}
    used = survey.observed_stations()
    pairs = [list(pair) for pair in dict.fromkeys(survey.relative) if used.issuperset(pair)]
    if pairs and survey.job != "Lev":
        document["relative_ellipses"] = pairs
    comments = {key: text for key, text in _COMMENTS.items() if key != "network" or frame.flat}
    return Draft(document, tables.files, survey.notes(), comments)


def _read(content: bytes, file: str, folder: Folder) -> StarNetSurvey:
    path = PurePath(file)
    if path.suffix.lower() == ".snproj" or is_project(opening_text(content[:1000])):
        return read_project(read_options(content, file), folder)
    if (project := folder.find(f"{path.stem}.snproj")) is None:
        return read_alone(content, Options(file), folder)
    options = replace(read_options(folder.read(project), project), data_files=((file, 0),))
    survey = read_project(options, folder)
    survey.say(f"only {file} is adjusted, with the options of this project")
    return survey
