"""The time and memory that a run will take."""

from pathlib import Path

from geopipe import solving
from geopipe.errors import AdjustmentError

# Fitted to the benchmark on two cores; see docs/reference/performance.md.
_START_SECONDS, _SECONDS_PER_ROW, _SECONDS_PER_EQUATION = 1.0, 6e-6, 1.6e-5
_FLOPS_PER_SECOND = 1.4e10
_START_BYTES, _BYTES_PER_ROW, _SPARE_BYTES_PER_ROW = 170e6, 640, 450
# From so many rows on, a run gives up some speed to spare memory.
MANY_ROWS = 1_200_000
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def seconds_needed(rows: int, equations: int, flops: float) -> float:
    """Repeated rows count as one of the `equations`."""
    by_size = rows * _SECONDS_PER_ROW + equations * _SECONDS_PER_EQUATION
    return _START_SECONDS + by_size + flops / _FLOPS_PER_SECOND


def bytes_needed(rows: int, factor_bytes: float) -> float:
    spare = min(rows, MANY_ROWS) * _SPARE_BYTES_PER_ROW
    return _START_BYTES + rows * _BYTES_PER_ROW + spare + factor_bytes


def machine_memory() -> int:
    import psutil

    try:
        limit = _CONTAINER_LIMIT.read_text().strip()
    except OSError:
        limit = ""
    total = int(psutil.virtual_memory().total)
    return min(total, int(limit)) if limit.isdigit() else total


def require_memory(rows: int, factor_bytes: float) -> None:
    """Refuse a run that cannot fit, before its factors are made."""
    needed = bytes_needed(rows, 0 if solving.on_cluster() else factor_bytes)
    if needed > 2 * _START_BYTES and needed > (present := machine_memory()):
        raise AdjustmentError(
            f"This run needs about {needed / 1e9:.1f} GB of memory, {factor_bytes / 1e9:.1f} GB of"
            f" it for the factors, and this machine has {present / 1e9:.1f} GB. Keep the factors on"
            " a Dask cluster with --scheduler ADDRESS, or use a larger machine."
        )
