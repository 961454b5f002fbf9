"""Reads the GNSS vectors of RW5: G1, G2 and G3 from Carlson, BL and CV from TDS.

They run between phase centres, and are in metres whatever the job's unit.
"""

from geopipe.importers.fieldbook.baselines import geocentric
from geopipe.importers.fieldbook.book import Baseline, Geocentric
from geopipe.importers.fieldbook.values import gon
from geopipe.importers.instruments.rw5.records import Record

KINDS = ("BP", "G0", "G1", "G2", "G3", "BL", "CV", "AH")
_OF_BASE = "1"  # the derivation code DC


class VectorReader:
    def __init__(self) -> None:
        self.baselines: list[Baseline] = []
        self._base = ""
        self._bases: dict[str, tuple[float, Geocentric | None]] = {}  # antenna height and position
        self._heights: dict[bool, float] = {}  # from AH records, by whether it is the base's
        self._variances: list[float] | None = None
        self._open = False  # the last vector may still get its covariance

    def read(self, record: Record, rod_height: float | None) -> None:
        if record.kind == "BP":
            self._set_base(record)
        elif record.kind == "AH":
            self._heights[record.text("DC") == _OF_BASE] = _numbers(record, "RA")[0]
        elif record.kind in ("G1", "BL"):
            self._open, self._variances = False, None
            self._add(record, self._heights.get(False, rod_height or 0.0))
        elif record.kind == "G2":
            self._variances = _numbers(record, "VX", "VY", "VZ")
        elif record.kind == "G3" and self._variances:
            (xx, yy, zz), (xy, xz, yz) = self._variances, _numbers(record, "XY", "XZ", "YZ")
            self._weigh((xx, xy, xz, yy, yz, zz))
        elif record.kind == "CV":
            self._weigh(tuple(_numbers(record, "XX", "XY", "XZ", "YY", "YZ", "ZZ")))

    def _set_base(self, record: Record) -> None:
        self._base = record.text("PN")
        height = (record.number("AG") or 0) + (record.number("PA") or 0)
        latitude, longitude = (gon(record.text(name), "dms") for name in ("LA", "LN"))
        above = record.number("EL" if "EL" in record else "HT")
        position = None
        if latitude is not None and longitude is not None and above is not None:
            # AT says whether the height is that of the phase centre, of the antenna or of the mark.
            above -= {"APC": height, "ARP": record.number("AG") or 0}.get(record.text("AT"), 0)
            position = geocentric(latitude * 0.9, longitude * 0.9, above)
        self._bases[self._base] = height, position

    def _add(self, record: Record, rover_height: float) -> None:
        base, rover = record.text("BP") or self._base, record.text("PN")
        dx, dy, dz = _numbers(record, "DX", "DY", "DZ")
        height, position = self._bases.get(base, (0.0, None))
        heights = self._heights.get(True, height), rover_height
        self.baselines.append(
            Baseline(record.line, base, rover, (dx, dy, dz), None, *heights, position)
        )
        self._open = True

    def _weigh(self, covariance: tuple[float, ...]) -> None:
        if self._open:
            self.baselines[-1] = self.baselines[-1]._replace(covariance=covariance)
        self._open = False


def _numbers(record: Record, *names: str) -> list[float]:
    values = [value for name in names if (value := record.number(name)) is not None]
    if len(values) < len(names):
        raise ValueError("fields are missing")
    return values
