"""The station stage: two-face readings are reduced, then each station's sets and angles merged."""

from geopipe.stages.station.faces import Faces, InstrumentErrors, reduce_faces
from geopipe.stages.station.result import (
    Directions,
    JordanStages,
    SectorLine,
    SectorTables,
    StationResult,
)
from geopipe.stages.station.stage import adjust_stations

__all__ = [
    "Directions",
    "Faces",
    "InstrumentErrors",
    "JordanStages",
    "SectorLine",
    "SectorTables",
    "StationResult",
    "adjust_stations",
    "reduce_faces",
]
