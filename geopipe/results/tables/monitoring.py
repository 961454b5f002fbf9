"""The outcome of a monitoring project as tables and a summary, in the project's units."""

from typing import Any

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.deformation.congruence import Test
from geopipe.deformation.outcome import LIMIT_WORDS, Deformation
from geopipe.model.axes import HEIGHT
from geopipe.model.estimation.ellipses import point_ellipses
from geopipe.model.estimation.fit import Fit
from geopipe.project.units import Units
from geopipe.results.tables.conversion import Cells, frame, pick, small_length
from geopipe.results.tables.monitoring_columns import monitoring_columns
from geopipe.results.tables.points import ellipse_cells
from geopipe.results.tables.summary import fit_summary, plain, stated_units
from geopipe.results.tables.tabulation import Tables


def tabulate_monitoring(found: Deformation) -> Tables:
    columns = monitoring_columns(found.monitoring.units)
    cells = {"displacements": _displacements(found), "velocities": _velocities(found)}
    frames = {stem: frame(columns[stem], cells[stem]) for stem in columns}
    return Tables(dict(plain(_summary(found), rounded=False)), frames, columns)


def _by_axis(units: Units, prefix: str, values: Floats, signed: bool = True) -> Cells:
    return {
        f"{prefix}_{name}": small_length(units, values[:, axis] * (sign if signed else 1))
        for name, axis, sign in (*units.plane_axes, ("height", HEIGHT, 1))
    }


def _displacements(found: Deformation) -> Cells:
    rows, units, epochs = found.displacements, found.monitoring.units, found.monitoring.epochs
    names = [epoch.name for epoch in epochs]
    sigma = np.sqrt(np.maximum(rows.covariance.diagonal(axis1=1, axis2=2), 0))
    ellipse = point_ellipses(rows.covariance)
    lengths = {
        "shift_position": np.hypot(*rows.shift[:, :HEIGHT].T),
        "confidence_major": ellipse[:, 0] * rows.factors[:, 0],
        "confidence_minor": ellipse[:, 1] * rows.factors[:, 0],
        "confidence_height": sigma[:, HEIGHT] * rows.factors[:, 1],
        "detectable_position": rows.detectable[:, 0],
        "detectable_height": rows.detectable[:, 1],
    }
    verdicts = {} if found.design else {"moved": rows.moved, "beyond_chance": rows.beyond_chance}
    return {
        "epoch": pick(names, rows.epoch),
        "id": pick(found.ids, rows.point),
        **_by_axis(units, "shift", rows.shift),
        **_by_axis(units, "sigma", sigma, signed=False),
        "statistic": rows.statistic,
        "critical": rows.critical,
        **verdicts,
        "limit": pick(LIMIT_WORDS, rows.limit),
        **ellipse_cells(units, *ellipse.T),
        **{name: small_length(units, metres) for name, metres in lengths.items()},
        "local_statistic": rows.local_statistic,
        "local_critical": rows.local_critical,
        "datum": rows.stable,
        "since": pick(names, rows.since),
        "date": pick([epoch.date_text for epoch in epochs], rows.epoch),
    }


def _velocities(found: Deformation) -> Cells:
    series, units = found.series, found.monitoring.units
    if series is None:
        return {}
    jumped = np.array(["jump" in pattern for pattern in series.pattern], dtype=bool)
    names = [epoch.name for epoch in found.monitoring.epochs]
    return {
        "id": pick(found.ids, series.point),
        "epochs": series.epochs,
        **_by_axis(units, "velocity", series.velocity),
        **_by_axis(units, "sigma", series.sigma, signed=False),
        "pattern": series.pattern.tolist(),
        "trend_statistic": series.trend_statistic,
        "trend_critical": series.trend_critical,
        "jump_statistic": series.jump_statistic,
        "jump_critical": series.jump_critical,
        "jump_epoch": pick(names, np.where(jumped, series.jump_epoch, -1)),
        **_by_axis(units, "jump", np.where(jumped[:, None], series.jump, np.nan)),
    }


def _summary(found: Deformation) -> dict[str, Any]:
    monitoring, rows = found.monitoring, found.displacements
    settings = monitoring.statistics
    return {
        "name": monitoring.name,
        "command": "design" if found.design else "run",
        "units": stated_units(monitoring.units),
        "crs": monitoring.epochs[0].project.crs,
        "confidence": settings.confidence,
        "power": settings.power,
        "epochs": [
            {
                "name": epoch.name,
                "date": epoch.date_text,
                "project": epoch.file,
                "revision": epoch.revision,
                "commit": epoch.commit,
                "points": own.points,
                "observations": own.observations,
                "outliers": own.outliers,
                "total": fit_summary(sum(own.fits.values(), Fit()), settings.confidence),
            }
            for epoch, own in zip(monitoring.epochs, found.epochs, strict=True)
        ],
        "congruence": [_congruence(found, epoch) for epoch in range(1, len(found.epochs))],
        "limits": {
            word: _ids(found, rows.point[rows.latest & (rows.limit == level)])
            for level, word in enumerate(LIMIT_WORDS)
            if word
        },
        "warnings": [text for _, text in found.warnings],
    }


def _congruence(found: Deformation, epoch: int) -> dict[str, Any]:
    own, rows = found.comparisons[epoch - 1], found.displacements
    here = rows.epoch == epoch
    return {
        "epoch": found.monitoring.epochs[epoch].name,
        **_test(own.global_test),
        "points": len(own.common),
        "defect": own.defect,
        "moved": np.count_nonzero(rows.moved[here]),
        "beyond_chance": np.count_nonzero(rows.beyond_chance[here]),
        "precision": {
            stage: _test(test) | {"scales": [each[stage] for each in own.scales]}
            for stage, test in own.precision_tests.items()
        },
        "reference": _test(own.reference_test) | {"points": _ids(found, own.reference)},
        "stable": _test(own.stable_test)
        | {"points": _ids(found, own.stable), "rival": _ids(found, own.rival)},
        "fixed": _test(own.fixed.test)
        | {"points": _ids(found, own.fixed.points), "suspects": _ids(found, own.fixed.suspects)},
    }


def _test(test: Test) -> dict[str, Any]:
    return {
        "statistic": test.statistic,
        "critical": test.critical,
        "degrees_of_freedom": test.degrees,
        "verdict": "failed" if test.failed else "passed" if test.degrees else "untested",
    }


def _ids(found: Deformation, points: Ints | tuple[int, ...]) -> list[str]:
    return [found.ids[point] for point in points]
