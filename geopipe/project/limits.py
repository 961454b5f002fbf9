"""What geopipe refuses to read. docs/reference/limits.md states the same figures."""

MEGABYTE = 2**20

PROJECT_BYTES = 16 * MEGABYTE
YAML_DEPTH = 32
YAML_VALUES = 500_000  # keys, values, lists and mappings
YAML_ALIASED_VALUES = 50_000  # those that aliases stand for
TABLES = 5_000  # blocks, and tables of points and covariances

TABLE_BYTES = 1024 * MEGABYTE
TABLE_LINES = 20_000_000
TABLE_COLUMNS = 1_000
TABLE_CELLS = 200_000_000  # rows times the columns of the header
LINE_BYTES = MEGABYTE
LINES_ABOVE_HEADER = 1_000
PROJECT_ROWS = 200_000_000

GEOID_BYTES = 1024 * MEGABYTE
FIELD_FILE_BYTES = 256 * MEGABYTE

WORKBOOK_BYTES = 200 * MEGABYTE  # unpacked
WORKBOOK_PARTS = 10_000
SHEET_ROWS = 1_048_576
SHEET_CELLS = 20_000_000

CORRELATED_ROWS = 5_000  # in one cluster, whose weight matrix is dense
ID_LENGTH = 200
LARGEST = 1e12  # of any number, so that no square overflows
SMALLEST = 1e-12  # of a sigma in metres or radians, and of a weight
