"""From an adjustment to files, and the comparison of such files."""

from geopipe.results.columns import Column
from geopipe.results.difference import Difference, diff
from geopipe.results.folder import check_folder, default_folder, write_new_files, write_results
from geopipe.results.formats import format_number
from geopipe.results.observation_tables import lead_rows
from geopipe.results.tables import Tables, tabulate
from geopipe.results.verification import Verification, verify

__all__ = [
    "Column",
    "Difference",
    "Tables",
    "Verification",
    "check_folder",
    "default_folder",
    "diff",
    "format_number",
    "lead_rows",
    "tabulate",
    "verify",
    "write_new_files",
    "write_results",
]
