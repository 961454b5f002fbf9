"""Puts the report together as one HTML file that needs nothing else."""

import base64
import hashlib
import re
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING

from markupsafe import Markup, escape

from geopipe.adjustment.outcome import Adjustment
from geopipe.closures.closure import ClosureSheet
from geopipe.project.data import Project
from geopipe.project.monitoring import Monitoring
from geopipe.report.attention import Remark, findings_and_warnings
from geopipe.report.content import Section, Table
from geopipe.report.network_map import NetworkMap, network_map
from geopipe.report.sections import SECTIONS
from geopipe.report.sections.closures import sheet_section
from geopipe.report.subject import Subject
from geopipe.report.verdict import Check, Verdict, judge
from geopipe.results.tables.tabulation import Tables
from geopipe.version import __version__

if TYPE_CHECKING:
    from jinja2 import Template


def render(adjustment: Adjustment, tables: Tables) -> str:
    """The report. The same adjustment gives the same text, at any time and in any folder."""
    subject = Subject(adjustment, tables)
    return page(
        adjustment.project,
        "Design report" if adjustment.design else "Adjustment report",
        judge(subject),
        [build(subject) for build in SECTIONS],
        findings_and_warnings(adjustment),
        network_map(subject),
    )


def render_closures(project: Project, sheet: ClosureSheet, failure: str) -> str:
    """The closure sheet alone, below the reason why the survey could not be adjusted."""
    cause, *details = failure.splitlines()
    verdict = Verdict("failure", "The survey could not be adjusted", [Check("failure", cause)], [])
    hints = tuple(Remark("neutral", line.strip()) for line in details if line.strip())
    return page(project, "Closure sheet", verdict, [sheet_section(project, sheet)], hints)


def page(
    project: Project | Monitoring,
    kind: str,
    verdict: Verdict,
    sections: list[Section],
    findings: tuple[Remark, ...] = (),
    drawn: NetworkMap | None = None,
) -> str:
    style = _assets("report.css", *(["map.css"] if drawn else []))
    script = _assets("tables.js", *(drawn.scripts if drawn else []))
    policy = (
        "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; "
        f"style-src '{_digest(style)}'; script-src '{_digest(script)}'"
    )
    parts = [part for section in sections for part in section.parts]
    return _template().render(
        project=project,
        kind=kind,
        verdict=verdict,
        findings=findings,
        map=drawn,
        sections=[section for section in sections if any(section.parts)],
        abridged=any(isinstance(part, Table) and part.abridged for part in parts),
        style=style,
        script=script,
        policy=Markup(policy),
        version=__version__,
    )


@cache
def _template() -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("geopipe.report"),
        autoescape=True,
        undefined=StrictUndefined,
        optimized=False,  # it would take longer than it saves
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(rows=_rows, keys=_keys)
    return environment.get_template("report.html")


def _assets(*names: str) -> Markup:
    folder = files("geopipe.report") / "assets"
    return Markup("\n" + "".join((folder / name).read_text(encoding="utf-8") for name in names))


def _digest(text: str) -> str:
    """The hash by which the content security policy admits the page's own style and script."""
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def _keys(message: str) -> Markup:
    """Escape a message, and show the project keys that it has in backticks as code."""
    return Markup(re.sub(r"`([a-z][a-z_.: ]*)`", r"<code>\1</code>", str(escape(message))))


def _rows(table: Table) -> Markup:
    """A table's body as HTML. Leaving out the optional end tags of cells saves a third."""
    columns = []
    for column in table.shown:
        start = f'<td class="{column.css}">' if column.css else "<td>"
        escaped = {cell: start + str(escape(cell)) for cell in set(column.cells)}
        columns.append([escaped[cell] for cell in column.cells])
    starts = [
        f'<tr class="{mark}">' if mark else "<tr>" for mark in table.marks or [""] * len(table)
    ]
    return Markup("\n".join("".join(row) + "</tr>" for row in zip(starts, *columns, strict=True)))
