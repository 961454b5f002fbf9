"""The causes of a misfit, with which the summary of a run begins."""

from geopipe.quality.findings import Finding
from geopipe.terminal.layout import paragraph

_MOST = 5


def finding_lines(findings: tuple[Finding, ...]) -> list[str]:
    lines = []
    for finding in findings[:_MOST]:
        source = finding.likeliest.source
        lines.append(paragraph(f"{source}: " * bool(source) + finding.text))
    more = len(findings) - _MOST
    return lines + [f"  and {more:,} more in findings.csv"] * (more > 0)
