"""Puts the monitoring report together."""

from geopipe.deformation.outcome import Deformation
from geopipe.report.monitoring.displacement_map import displacement_map
from geopipe.report.monitoring.sections import sections
from geopipe.report.monitoring.verdict import findings, judge
from geopipe.report.page import page
from geopipe.results.tables.tabulation import Tables


def render_monitoring(found: Deformation, tables: Tables) -> str:
    return page(
        found.monitoring,
        "Design of a monitoring survey" if found.design else "Monitoring report",
        judge(found),
        sections(found, tables),
        tuple(findings(found)),
        displacement_map(found),
    )
