"""From an adjustment to files. `difference` and `verification` compare them, and load on demand."""

from geopipe.results.columns import Column
from geopipe.results.folder import check_folder, default_folder, write_new_files, write_results
from geopipe.results.formats import format_number
from geopipe.results.observation_tables import lead_rows
from geopipe.results.tables import Tables, tabulate

__all__ = [
    "Column",
    "Tables",
    "check_folder",
    "default_folder",
    "format_number",
    "lead_rows",
    "tabulate",
    "write_new_files",
    "write_results",
]
