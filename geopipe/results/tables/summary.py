"""summary.json: the figures of a whole adjustment and of each stage."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from geopipe.adjustment.outcome import Adjustment, Flag, HeightVariant, StageSummary
from geopipe.model.estimation.fit import Fit
from geopipe.model.estimation.scaling import Scaling
from geopipe.planning.plan import STAGES
from geopipe.project.units import Units
from geopipe.results.tables.conversion import small_length

SUMMARY = "summary.json"
_UNIT_KEYS = ("angle", "length", "angle_sigma", "length_sigma", "axes")


def summarise(adjustment: Adjustment) -> dict[str, Any]:
    """Plain numbers, unrounded, with None for what does not apply."""
    project, stages, own = adjustment.project, adjustment.stages, adjustment.own
    units, confidence = project.units, project.settings.statistics.confidence
    summary = {
        "name": project.name,
        "command": "design" if adjustment.design else "run",
        "units": stated_units(units),
        "crs": project.crs,
        "dimension": project.settings.network.dimension or 2,
        "transformations": [asdict(each) for each in adjustment.transformations],
        "confidence": confidence,
        "scaling": adjustment.scaling,
        "total": fit_summary(adjustment.total, confidence),
        "stages": {name: _stage(stages[name], confidence) for name in STAGES if name in stages},
        "points": _point_counts(adjustment),
        "observations": _observation_counts(adjustment),
        "misclosures": {
            "listed": sum(map(len, adjustment.conditions)),
            "flagged": sum(listed.flagged.sum() for listed in adjustment.conditions),
        },
        "closures": {
            "listed": len(adjustment.closures.closures),
            "exceeded": len(adjustment.closures.exceeded),
        },
        "tolerances": {
            "met": sum(bool(result.met) for result in adjustment.functions),
            "missed": sum(r.met is not None and not r.met for r in adjustment.functions),
        },
        "refraction": _refraction(adjustment, confidence),
        "own": None
        if own is None
        else fit_summary(own.fit, confidence) | _scaling(own.scaling, confidence),
        "notes": project.notes,
        "warnings": adjustment.warnings,
    }
    return dict(plain(summary, rounded=False))


def stated_units(units: Units) -> dict[str, Any]:
    sense = "clockwise" if units.clockwise else "counterclockwise"
    return {key: getattr(units, key) for key in _UNIT_KEYS} | {"angles": sense}


def units_of(summary: Mapping[str, Any]) -> Units:
    stated = summary["units"]
    clockwise = stated["angles"] == "clockwise"
    return Units(**{key: stated[key] for key in _UNIT_KEYS}, clockwise=clockwise)


def json_text(document: Mapping[str, Any]) -> str:
    """JSON with one value a line. The last digits, which differ between machines, are cut."""
    return json.dumps(plain(document, rounded=True), indent=2, ensure_ascii=False) + "\n"


def plain(value: Any, rounded: bool) -> Any:
    if isinstance(value, Mapping):
        return {key: plain(item, rounded) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item, rounded) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    return (round(float(f"{value:.9g}"), 10) if rounded else value) + 0.0  # never -0.0


def fit_summary(fit: Fit, confidence: float) -> dict[str, Any]:
    lower, upper = fit.interval(confidence)
    return {
        "redundancy": fit.redundancy,
        "vtpv": fit.vtpv,
        "sigma0": fit.sigma0,
        "global_test": {"verdict": fit.verdict(confidence), "lower": lower, "upper": upper},
    }


def _scaling(scaling: Scaling, confidence: float) -> dict[str, Any]:
    regions = enumerate(("value", "ellipse", "ellipsoid"), start=1)
    factors = {region: scaling.factor(confidence, dimensions) for dimensions, region in regions}
    return {"scale": scaling.scale, "confidence_factors": factors}


def _stage(stage: StageSummary, confidence: float) -> dict[str, Any]:
    return fit_summary(stage.fit, confidence) | {
        "method": stage.method,
        "reason": stage.reason,
        "observations": stage.observations,
        "unknowns": stage.unknowns,
        "defect": stage.defect,
        "datum": stage.datum,
        "conditions": stage.conditions,
        "groups": stage.groups,
        "iterations": stage.iterations,
        **_scaling(stage.scaling, confidence),
        "test": stage.test or None,
        "critical": stage.critical,
        "control": asdict(stage.control) if stage.control else None,
    }


def _point_counts(adjustment: Adjustment) -> dict[str, Any]:
    return {
        "listed": len(adjustment.project.points),
        "fixed": adjustment.project.points.fixed.any(axis=1).sum(),
        "adjusted": adjustment.points.adjusted.any(axis=1).sum(),
        "left_out": len(adjustment.points.notes),
    }


def _observation_counts(adjustment: Adjustment) -> dict[str, Any]:
    flags = adjustment.observations.flags
    counts = {str(flag.name).lower(): np.count_nonzero(flags & flag.value) for flag in Flag}
    return {"listed": len(flags), **counts}


def _refraction(adjustment: Adjustment, confidence: float) -> dict[str, Any] | None:
    found, units = adjustment.refraction, adjustment.project.units
    if found is None:
        return None

    def variant(heights: HeightVariant | None) -> dict[str, Any] | None:
        if heights is None:
            return None
        residuals = small_length(units, heights.residuals[np.isfinite(heights.residuals)])
        sizes = np.abs(residuals)
        return fit_summary(heights.fit, confidence) | {
            "mean_residual": sizes.mean() if len(sizes) else None,
            "largest_residual": sizes.max() if len(sizes) else None,
            "positive": np.count_nonzero(residuals.round(6) > 0),
            "negative": np.count_nonzero(residuals.round(6) < 0),
        }

    return {"mode": found.mode, "local": variant(found.local), "constant": variant(found.constant)}
