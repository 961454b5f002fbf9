"""What a block says about the calibration of its instrument."""

from geopipe.model.kinds import KINDS, Kind, Measure
from geopipe.project.faults import listing
from geopipe.project.format.document import Document
from geopipe.project.format.models import BlockEntry

Place = tuple[str | int, ...]
# The parameters of a block, and the measures that can have each.
PARAMETERS = {
    "offset": Measure.DISTANCE,
    "scale": Measure.DISTANCE | Measure.RISE,
}


def check_estimated(entry: BlockEntry, kind: Kind, document: Document, place: Place) -> None:
    for name in entry.estimate:
        _applies(f"an estimated {name}", PARAMETERS[name], kind, document, (*place, "estimate"))


def _applies(what: str, measure: Measure, kind: Kind, document: Document, place: Place) -> bool:
    if not kind.measure & measure:
        kinds = listing([each.name for each in KINDS if each.measure & measure], "or")
        document.fault(f"{what} is for a block of kind {kinds}, not {kind.name}.", *place)
    return bool(kind.measure & measure)
