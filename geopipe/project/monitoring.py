"""A loaded monitoring project: its epochs, and how they are to be compared."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from geopipe.project.data import Project
from geopipe.project.format.settings import StatisticsSettings
from geopipe.project.units import Units
from geopipe.records import record


@record
class Epoch:
    name: str
    project: Project
    file: str  # of the project, relative to the monitoring project
    date: datetime.datetime | None = None
    revision: str | None = None
    commit: str | None = None

    def place_of(self, file: str) -> str:
        """One of the epoch's files, as the user of the monitoring project would name it."""
        folder = self.file[: self.file.rfind("/") + 1]
        return f"{self.revision}:{folder}{file}" if self.revision else folder + file

    @property
    def date_text(self) -> str | None:
        return self.date.isoformat(" ").removesuffix(" 00:00:00") if self.date else None


@dataclass(frozen=True)
class Limit:
    """Lengths are in metres, and infinite where none is stated."""

    points: tuple[str, ...]  # none for all
    axes: tuple[bool, bool, bool]
    warning: float
    alarm: float


@record
class Monitoring:
    name: str
    epochs: tuple[Epoch, ...]
    units: Units
    statistics: StatisticsSettings
    path: Path  # the names of `hashes` start from its folder
    description: str = ""
    reference: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    free: bool = False  # the fixed points are to be set free
    limits: tuple[Limit, ...] = ()
    own_hashes: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def hashes(self) -> dict[str, str]:
        """Of its own file, and of all files of its epochs."""
        return dict(self.own_hashes) | {
            epoch.place_of(file): digest
            for epoch in self.epochs
            for file, digest in epoch.project.hashes.items()
        }

    @property
    def files(self) -> tuple[str, ...]:
        return tuple(self.hashes)

    @property
    def corrections(self) -> tuple[str, ...]:
        return ()  # release 0.1.0 knew no monitoring projects

    doubts = corrections

    @property
    def dated(self) -> bool:
        return all(epoch.date for epoch in self.epochs)

    @property
    def years(self) -> list[float]:
        """The time of each epoch since the first; nothing without dates."""
        dates = [epoch.date for epoch in self.epochs if epoch.date]
        return [(date - dates[0]) / datetime.timedelta(days=365.25) for date in dates]
