"""The causes of a misfit, with which the summary of a run begins."""

from geopipe.quality.findings import Finding
from geopipe.terminal.layout import paragraph, rest

_MOST = 5


def finding_lines(findings: tuple[Finding, ...]) -> list[str]:
    lines = []
    for finding in findings[:_MOST]:
        source = finding.likeliest.source
        lines.append(paragraph(f"{source}: " * bool(source) + finding.text))
    return lines + rest(len(findings) - _MOST, "findings.csv")
