"""The HTML report, and the short list of what to look at first."""

from geopipe.report.attention import Finding, findings
from geopipe.report.page import render

__all__ = ["Finding", "findings", "render"]
