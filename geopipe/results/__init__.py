"""From an adjustment to files. `difference` and `verification` compare them, and load on demand."""

from geopipe.results.storage.folder import (
    check_folder,
    default_folder,
    write_new_files,
    write_results,
)
from geopipe.results.tables.columns import Column
from geopipe.results.tables.formats import format_number
from geopipe.results.tables.observations import lead_rows
from geopipe.results.tables.tabulation import Tables, tabulate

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
