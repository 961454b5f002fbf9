"""The estimated parameters, as the summary prints them."""

from geopipe.report.sections.parameters import parameter_words
from geopipe.results.tables.tabulation import Tables
from geopipe.terminal.layout import columns, rest

_MOST = 10


def parameter_lines(tables: Tables) -> list[str]:
    frame, rows = tables.frames["parameters"], []
    for row in frame.head(_MOST).to_dicts():
        value, sigma, verdict = parameter_words(row)
        spread = f"± {sigma} {row['unit'] or ''}".strip() if sigma else ""
        rows.append((row["block"] or "", row["name"].replace("_", " "), value, spread, verdict))
    return columns(rows, "<<><<") + rest(len(frame) - len(rows), "parameters.csv")
