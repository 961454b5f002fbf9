"""The HTML report, and the short list of what to look at first."""

from geopipe.report.attention import Remark, findings
from geopipe.report.page import render

__all__ = ["Remark", "findings", "render"]
