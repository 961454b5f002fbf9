"""The table of the causes of a misfit."""

from geopipe.adjustment.outcome import Adjustment
from geopipe.results.tables.conversion import Cells


def findings(adjustment: Adjustment) -> Cells:
    """A row for each explanation. Those that the data cannot tell apart share their `finding`."""
    cells: dict[str, list[object]] = {}
    for number, finding in enumerate(adjustment.findings, 1):
        for told in finding.likeliest, *finding.rivals:
            unit, size = adjustment.project.units.of_sigmas(told.quantity)
            row = {
                "cause": told.cause,
                "subject": told.subject,
                "size": told.size / size,
                "sigma": told.sigma / size,
                "unit": unit or None,
                "sigma0_after": told.sigma0_after,
                "source": told.source or None,
                "remedy": told.remedy,
                "finding": number,
                "set_aside": finding.set_aside and told is finding.likeliest,
                "statement": told.statement,
                "to_decide": finding.decider or None,
            }
            for name, value in row.items():
                cells.setdefault(name, []).append(value)
    return dict(cells)
