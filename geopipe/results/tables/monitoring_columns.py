"""The columns of a monitoring project's tables. Scripts rely on them: add, but never rename."""

from geopipe.project.units import Units
from geopipe.results.tables.result_columns import COUNT, TEXT, TRUTH, Column, axis_names

_STATISTIC = Column(digits=3)


def monitoring_columns(units: Units) -> dict[str, dict[str, Column]]:
    """The columns of each table in their order, by the stem of its file."""
    small = Column(unit=units.length_sigma)

    def by_axis(prefix: str) -> dict[str, Column]:
        return {f"{prefix}_{axis}": small for axis in axis_names(units)}

    return {
        "displacements": {
            "epoch": TEXT,
            "id": TEXT,
            **by_axis("shift"),
            **by_axis("sigma"),
            "statistic": _STATISTIC,
            "critical": _STATISTIC,
            "moved": TRUTH,
            "beyond_chance": TRUTH,
            "limit": TEXT,
            "shift_position": small,
            "ellipse_major": small,
            "ellipse_minor": small,
            "ellipse_azimuth": Column(unit=units.angle, is_value=True),
            **dict.fromkeys(("confidence_major", "confidence_minor", "confidence_height"), small),
            **dict.fromkeys(("detectable_position", "detectable_height"), small),
            "local_statistic": _STATISTIC,
            "local_critical": _STATISTIC,
            "datum": TRUTH,
            "since": TEXT,
            "date": TEXT,
        },
        "velocities": {
            "id": TEXT,
            "epochs": COUNT,
            **by_axis("velocity"),
            **by_axis("sigma"),
            "pattern": TEXT,
            "trend_statistic": _STATISTIC,
            "trend_critical": _STATISTIC,
            "jump_statistic": _STATISTIC,
            "jump_critical": _STATISTIC,
            "jump_epoch": TEXT,
            **by_axis("jump"),
        },
    }
