"""DynAdjust's files: DNA (.msr, .stn and .geo) and DynaML.

`dna` and `dynaml` give the same `records`. `stations` settles the crs and the points, `clusters`
the GNSS rows, and `tables` lays all of it out as a project.
"""

import re

from geopipe.importers.draft import Draft
from geopipe.importers.folder import Folder
from geopipe.importers.markup import is_xml, opening_text

__all__ = ["draft", "recognise"]


def recognise(head: bytes) -> bool:
    text = opening_text(head)
    if is_xml(head):
        return re.search(r"<(?:\w+:)?DnaXmlFormat\b", text) is not None
    return text.lstrip().upper().startswith("!#=DNA")


def draft(content: bytes, file: str, folder: Folder) -> Draft:
    from geopipe.importers.dynadjust.job import read_job
    from geopipe.importers.dynadjust.tables import draft_project

    return draft_project(read_job(content, file, folder))
