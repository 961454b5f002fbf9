"""The time and memory that a run will take."""

from pathlib import Path

from geopipe import solving
from geopipe.errors import AdjustmentError

# Fitted to the benchmark on two cores; see docs/reference/performance.md.
_START_SECONDS, _SECONDS_PER_ROW, _FLOPS_PER_SECOND = 1.3, 2.6e-5, 1.5e10
_START_BYTES, _BYTES_PER_ROW = 200e6, 1200
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def seconds_needed(rows: int, flops: float) -> float:
    return _START_SECONDS + rows * _SECONDS_PER_ROW + flops / _FLOPS_PER_SECOND


def bytes_needed(rows: int, factor_bytes: float) -> float:
    return _START_BYTES + rows * _BYTES_PER_ROW + factor_bytes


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
