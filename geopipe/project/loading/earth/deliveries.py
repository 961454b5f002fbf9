"""What a block of GNSS rows says about their reference frame, epoch and variances."""

import re
from calendar import isleap
from datetime import date

import numpy as np
import polars as pl

from geopipe.arrays import Floats
from geopipe.model.kinds import Kind, Measure
from geopipe.project.faults import quote
from geopipe.project.format.document import Document
from geopipe.project.format.models import BlockEntry
from geopipe.project.loading.instruments.calibration import Place, applies
from geopipe.project.tables.cells import Cells

_NO_EPOCH = "is no epoch. Write a date such as 2024-05-31, or a year such as 2024.41."


def check_delivery(entry: BlockEntry, kind: Kind, document: Document, place: Place) -> None:
    for key in "frame", "epoch", "variance_factors":
        if getattr(entry, key) is not None:
            applies(f"`{key}`", Measure.GEOCENTRIC, kind, document, (*place, key))


def read_frames(entry: BlockEntry, cells: Cells, document: Document, place: Place) -> pl.Series:
    """Each row's own frame, else the block's; "" for that of the crs."""
    from geopipe.project.reference_frames import frame_named

    def fault_in(name: str) -> str:
        try:
            frame_named(name)
        except ValueError as error:
            return str(error)
        return ""

    usual = entry.frame or cells.table.frame or ""
    if usual and (fault := fault_in(usual)):
        document.fault(fault, *place, "frame")
    elif not usual and cells.table.frame is not None:
        cells.findings.warn(
            "the file does not name its reference frame, so that of the crs is taken. If it is "
            "another, the positions may be metres off. State it, as in `frame: ITRF2020`.",
            cells.file,
        )
    own = cells.table.text("frame").set(pl.Series(~cells.filled("frame")), "")
    for name in filter(None, own.unique(maintain_order=True)):
        if fault := fault_in(name):
            cells.findings.fault(fault, cells.file, cells.lines[(own == name).arg_true()[0]])
    return own.replace("", usual)


def read_epochs(entry: BlockEntry, cells: Cells, document: Document, place: Place) -> Floats:
    """Each row's own epoch in years, else the block's, else NaN."""
    usual = decimal_year(entry.epoch or "")
    if entry.epoch is not None and np.isnan(usual):
        document.fault(f"epoch {quote(entry.epoch)} {_NO_EPOCH}", *place, "epoch")
    texts, stated = cells.table.text("epoch"), cells.filled("epoch")
    meanings = {text: decimal_year(text) for text in texts.unique()}
    own = np.array([meanings[text] for text in texts], dtype=float)
    cells.reject(stated & np.isnan(own), "epoch", _NO_EPOCH)
    return np.where(stated, own, usual)


def decimal_year(text: str) -> float:
    """A date counts at its noon. NaN for anything that is no epoch.

    >>> decimal_year("2023-07-02"), decimal_year("2.7.2023"), decimal_year("2023,5")
    (2023.5, 2023.5, 2023.5)
    """
    if re.fullmatch(r"(19|20)[0-9]{2}([.,][0-9]*)?", text):
        return float(text.replace(",", "."))
    if found := re.fullmatch(r"([0-9]{4})-([0-9]{1,2})-([0-9]{1,2})(?:[T ][0-9:.+Z-]+)?", text):
        year, month, day = map(int, found.groups())
    elif found := re.fullmatch(r"([0-9]{1,2})\.([0-9]{1,2})\.([0-9]{4})", text):
        day, month, year = map(int, found.groups())
    else:
        return np.nan
    try:
        days = date(year, month, day).timetuple().tm_yday
    except ValueError:
        return np.nan
    return year + (days - 0.5) / (365 + isleap(year))
