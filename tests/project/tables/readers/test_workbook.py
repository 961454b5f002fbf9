import datetime
import io
import math
import zipfile

import openpyxl
import pytest

from geopipe.project import limits
from tests.project.texts import block, inline, sights

HEAD = ["from", "to", "value"]
BLOCK = block(file="t.xlsx")


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell, number_format in formats:
            sheet[cell].number_format = number_format
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def rewritten(data, old, new):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new), zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def test_a_sheet_with_a_title_and_formatted_ids(load):
    rows = [["Distances"], [], HEAD, [7, 1.1, 412.337], ["# rain"], ["#12", 12, "98.5"]]
    data = workbook([("A4", "000"), ("B4", "0.00"), ("C4", "0.0")], day=rows)
    project = load(BLOCK, t_xlsx=data)
    assert sights(project) == [("007", "1.10", 412.337), ("#12", "12", 98.5)]
    assert (project.source(1), project.warnings) == ("t.xlsx:6", ())


def test_choosing_a_sheet(load, faults):
    data = workbook(first=[HEAD, ["A", "B", 1]], second=[HEAD, ["A", "B", 2]])
    assert "Choose one with `sheet`" in faults(BLOCK, t_xlsx=data)[0]
    assert sights(load(block("sheet: second", file="t.xlsx"), t_xlsx=data)) == [("A", "B", 2)]
    assert "Did you mean 'second'" in faults(block("sheet: secnd", file="t.xlsx"), t_xlsx=data)[0]
    project = load(BLOCK, t_xlsx=workbook(notes=[["sunny"]], day=[HEAD, ["A", "B", 3]]))
    assert sights(project) == [("A", "B", 3)]
    assert "sheet 'day' is read" in project.warnings[0]


@pytest.mark.parametrize(
    ("unit", "cell", "degrees"),
    [
        ("dms", datetime.timedelta(hours=83, minutes=30, seconds=36.2), 83 + 1836.2 / 3600),
        ("dms", datetime.time(12, 30), 12.5),
        ("packed_dms", 83.1 + 0.2, 83.5),
    ],
)
def test_angles_that_became_times_or_fractions(load, unit, cell, degrees):
    data = workbook(day=[HEAD, ["A", "B", cell]])
    project = load(block(kind="direction", angle=unit, file="t.xlsx"), t_xlsx=data)
    assert math.degrees(project.observations.value[0]) == pytest.approx(degrees, abs=1e-10)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["A", datetime.date(2024, 10, 1), 1], "has become the date 2024-10-01"),
        (["#REF!", "B", 1], "shows the error '#REF!'"),
        (["A", "B", "=1+1"], "is a formula without a result"),
    ],
)
def test_spoilt_cells(faults, row, message):
    (fault,) = faults(BLOCK, t_xlsx=workbook(day=[HEAD, row]))
    assert fault.startswith("t.xlsx:2: ")
    assert message in fault


def test_a_formula_gives_its_stored_result(load):
    data = workbook(day=[HEAD, ["A", "B", "=1+1"]])
    for empty in b"<v />", b"<v></v>", b"<v/>":
        data = rewritten(data, empty, b"<v>2</v>")
    assert sights(load(BLOCK, t_xlsx=data)) == [("A", "B", 2)]


def test_a_covariance_matrix(load):
    text = inline("{from: A, to: B}, {from: A, to: C}", options="covariance: {file: c.xlsx}")
    project = load(text, c_xlsx=workbook(matrix=[[4, 1], [1, 9]]))
    assert project.observations.covariance.toarray().ravel() * 1e6 == pytest.approx([4, 1, 1, 9])


def test_damage_and_limits(faults, monkeypatch):
    data = workbook(day=[HEAD, ["A", "B", 1]])
    assert "damaged" in faults(BLOCK, t_xlsx=data[:-200])[0]
    assert "Save it as .xlsx" in faults(BLOCK, t_xlsx=b"\xd0\xcf\x11\xe0\xa1\xb1")[0]
    entity = rewritten(data, b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet')
    assert "XML entities" in faults(BLOCK, t_xlsx=entity)[0]
    monkeypatch.setattr(limits, "SHEET_ROWS", 1000)
    far = rewritten(data, b'<row r="2"', b'<row r="2000000000"')
    assert "more than the limit of 1,000 rows" in faults(BLOCK, t_xlsx=far)[0]
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", limits.MEGABYTE)
    swollen = rewritten(data, b"<sheetData>", b"<sheetData>" + b" " * limits.MEGABYTE)
    assert "unpacks to more than the limit" in faults(BLOCK, t_xlsx=swollen)[0]
