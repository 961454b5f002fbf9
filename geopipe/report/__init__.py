"""The HTML report."""

from html import escape
from typing import Any

from geopipe.stages.outcome import Adjustment


def render(adjustment: Adjustment, tables: Any) -> str:
    name = escape(adjustment.project.name)
    return (
        f'<!doctype html>\n<meta charset="utf-8">\n<title>{name}</title>\n<h1>{name}</h1>\n'
        f"<p>sigma0 {adjustment.total.sigma0:.3f}, redundancy {adjustment.total.redundancy}</p>\n"
    )
