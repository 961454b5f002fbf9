"""SINEX solutions as observed positions: a project of their own, or one block of a project."""

from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from geopipe.importers.draft import Draft, Rows, number
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.geocentric import COVARIANCE_COLUMNS, Sessions, covariance_cells
from geopipe.importers.markup import opening_text
from geopipe.model.axes import GEOCENTRIC_NAMES
from geopipe.project.data import FORMAT_VERSION
from geopipe.project.faults import refusal
from geopipe.project.tables.raw import RawTable

if TYPE_CHECKING:
    from geopipe.importers.sinex.solution import Site

__all__ = ["draft", "recognise", "rows_for_block"]

UNNAMED_FRAME = "+proj=longlat +ellps=GRS80 +type=crs"


def recognise(head: bytes) -> bool:
    return opening_text(head).lstrip().upper().startswith("%=SNX")


def draft(content: bytes, file: str) -> Draft:
    from geopipe.importers.sinex.solution import read

    remarks, sessions = Remarks(file), Sessions()
    found = read(content, remarks)
    sites, matrix = found.sites, found.covariance
    labels, lines = [site.id for site in sites], [site.line for site in sites]
    correlated = matrix.ndim == 2 and sessions.add(labels, lines, matrix)
    rows = Rows("id", *GEOCENTRIC_NAMES, *COVARIANCE_COLUMNS, "epoch", "label")
    for place, site in enumerate(sites):
        own = slice(3 * place, 3 * place + 3)
        cells = covariance_cells(matrix[own, own] if matrix.ndim == 2 else np.diag(matrix[own]))
        rows.add(site.line, _cells(site) | cells | {"label": site.id * correlated})
    document: dict[str, Any] = {
        "geopipe": FORMAT_VERSION,
        "name": PurePath(file).stem,
        "units": {"angle": "deg", "length_sigma": "mm"},
        "crs": found.crs or UNNAMED_FRAME,
        "observations": [{"kind": "position", "file": "positions.csv"}],
    }
    tables = {"positions.csv": rows.table(file)}
    if correlated:
        document["covariances"] = [{"file": "covariances.csv"}]
        tables["covariances.csv"] = sessions.table(file)
    if found.crs:
        return Draft(document, tables, remarks.all())
    unnamed = "SINEX does not name its reference frame, so the crs is only the ellipsoid GRS 80"
    advice = "Put yours here, and give the block the solution's `frame`, such as ITRF2020."
    comments = {"crs": f"{unnamed}.\n{advice}"}
    return Draft(document, tables, remarks.all(), comments, (f"{file}: {unnamed}",))


def rows_for_block(content: bytes, file: str, kind: str) -> RawTable:
    from geopipe.importers.sinex.solution import read

    if kind != "position":
        raise refusal(f"a SINEX file is for a block of kind position, not for {kind}.", file)
    remarks = Remarks(file)
    found, sigmas = read(content, remarks), ("sigma_x", "sigma_y", "sigma_z")
    full = found.covariance.ndim == 2
    rows = Rows("id", *GEOCENTRIC_NAMES, *sigmas, "epoch")
    for place, site in enumerate(found.sites):
        cells = _cells(site)
        if not full:
            own = np.sqrt(found.covariance[3 * place : 3 * place + 3])
            cells |= {name: f"{number(s)} m" for name, s in zip(sigmas, own, strict=True)}
        rows.add(site.line, cells)
    return replace(
        rows.table(file, {"length": "m"}),
        warnings=remarks.all(),
        covariance=found.covariance if full else None,
        frame=found.crs,
    )


def _cells(site: "Site") -> dict[str, str]:
    place = {name: number(v, 8) for name, v in zip(GEOCENTRIC_NAMES, site.position, strict=True)}
    return {"id": site.id, **place, "epoch": site.epoch.isoformat() if site.epoch else ""}
