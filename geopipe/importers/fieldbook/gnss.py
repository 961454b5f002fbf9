"""The GNSS vectors of a field book as rows, and the crs and the bases that a project needs."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geopipe.importers.draft import Rows, number
from geopipe.importers.fieldbook.book import Baseline, FieldBook, Geocentric
from geopipe.importers.fieldbook.parts import part_of_each
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.geocentric import COVARIANCE_COLUMNS, VECTOR_COLUMNS, covariance_cells
from geopipe.model.axes import GEOCENTRIC_NAMES

_HEIGHTS = ("instrument_height", "target_height")
COLUMNS = ("from", "to", *VECTOR_COLUMNS, *_HEIGHTS, *COVARIANCE_COLUMNS)
_SAME_BASE = 0.1  # m


@dataclass(frozen=True)
class Placing:
    crs: str
    words: str  # the crs for people
    bases: Rows


def rename_moved_bases(book: FieldBook, remarks: Remarks) -> None:
    """Receivers give every base the same id, such as 0. One in a new place is a new point."""
    known: dict[str, list[tuple[str, Geocentric]]] = {}
    for index, each in enumerate(book.baselines):
        base = each.base or "base"
        if (position := each.base_position) is not None:
            earlier = known.setdefault(base, [])
            same = (name for name, at in earlier if math.dist(at, position) < _SAME_BASE)
            if (name := next(same, None)) is None:
                name = f"{base}@{each.line}" if earlier else base
                earlier.append((name, position))
                if name != base:
                    remark = "a base has the id of one in another place, and is named ID@LINE"
                    remarks.say(remark, each.line)
            base = name
        book.baselines[index] = each._replace(base=base)


def baseline_rows(book: FieldBook, remarks: Remarks) -> Iterator[tuple[int, dict[str, str]]]:
    """In metres and square millimetres, whatever the unit of the job."""
    for each in book.baselines:
        if not each.rover or each.rover == each.base:
            remarks.skip("GNSS vectors without a point of their own", each.line)
            continue
        values = *each.vector, each.base_height, each.rover_height
        cells = dict(zip(COLUMNS[2:], (number(value, 7) for value in values), strict=False))
        yield each.line, {"from": each.base, "to": each.rover} | cells | _precision(each, remarks)


def _precision(baseline: Baseline, remarks: Remarks) -> dict[str, str]:
    if baseline.covariance is None:
        return {}
    matrix = np.zeros((3, 3))
    matrix[np.triu_indices(3)] = baseline.covariance
    matrix += np.triu(matrix, 1).T
    if np.linalg.eigvalsh(matrix)[0] < 1e-12:
        remarks.say("a GNSS vector has no valid covariance, so `sigma` holds", baseline.line)
        return {}
    return covariance_cells(matrix)


def placing(book: FieldBook, others: list[tuple[str, str]]) -> Placing | str:
    """Where the job lies on the earth, or else why it cannot be adjusted there as it is.

    `others` are the ends of all its other observations. The job's own grid is not known, so its
    stored coordinates cannot hold these: the points of the vectors must.
    """
    bases = {each.base: each for each in reversed(book.baselines) if each.base_position}
    vectors = part_of_each((each.base, each.rover) for each in book.baselines)
    placed_parts = {vectors[name] for name in bases}
    if not bases:
        return "as the file has no position of their base"
    parts = part_of_each(others)
    ties = Counter(part for name, part in parts.items() if vectors.get(name) in placed_parts)
    if any(ties[part] < 2 for part in set(parts.values())):
        return "as the other observations do not rest on two of their points"
    rows, held = Rows("id", *GEOCENTRIC_NAMES, "fixed"), set()
    for each in sorted(bases.values(), key=lambda each: each.line):
        position = each.base_position or ()
        cells = {axis: number(v, 5) for axis, v in zip(GEOCENTRIC_NAMES, position, strict=True)}
        fixed = "all" * (vectors[each.base] not in held)
        rows.add(each.line, {"id": each.base, **cells, "fixed": fixed})
        held.add(vectors[each.base])
    first = min(bases.values(), key=lambda each: each.line)
    x, y, z = np.add(first.base_position or (), first.vector).tolist()
    zone = int(math.degrees(math.atan2(y, x)) + 180) // 6 % 60 + 1
    words = f"UTM zone {zone}{'S' if z < 0 else 'N'} on WGS 84"
    return Placing(f"EPSG:{(32700 if z < 0 else 32600) + zone}", words, rows)
