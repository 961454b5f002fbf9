"""Joins the stated covariances into one matrix, and checks that every row has a valid variance."""

from collections.abc import Sequence

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, Sparse, label_rows, members
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.project import limits
from geopipe.project.faults import Findings
from geopipe.project.format.document import Document
from geopipe.project.loading.blocks import BlockRows
from geopipe.project.loading.precision.stated_covariances import Entries

_TINY_SIGMA = 5e-5  # m


def join_covariances(
    stated: Sequence[Entries], observations: Observations, findings: Findings
) -> Sparse | None:
    """The symmetric matrix over all rows; None if nothing is stated."""
    if not any(len(entries.value) for entries in stated):
        return None
    from scipy import sparse

    def report(wrong: Mask, message: str) -> None:
        start = 0
        for entries in stated:
            part = wrong[start : start + len(entries.value)]
            findings.rows(part, entries.file, entries.lines, lambda _: message)
            start += len(part)

    ends = [np.concatenate([getattr(e, name) for e in stated]) for name in ("first", "second")]
    first, second = np.minimum(*ends), np.maximum(*ends)
    value = np.concatenate([entries.value for entries in stated])
    pair, earliest = label_rows(first, second)
    differs = ~np.isclose(value, value[earliest][pair], rtol=1e-9, atol=0, equal_nan=True)
    report(differs, "this covariance is also stated elsewhere, with another value. Keep one.")
    diagonal = first == second
    report(diagonal & (value < limits.SMALLEST**2), "a variance must be greater than zero.")
    kept = np.zeros(len(value), dtype=bool)
    kept[earliest] = True
    across = kept & ~diagonal & (value != 0)
    kept &= diagonal | across
    variance = np.array(observations.sigma**2)
    variance[(observations.sigma_per_metre > 0) | (observations.sigma_per_root_metre > 0)] = -1
    variance[first[diagonal]] = np.maximum(value[diagonal], 0)
    report(
        across & ((variance[first] < 0) | (variance[second] < 0)),
        "a covariance needs the variances of its rows, but their sigma grows with the length. "
        "State the variances too.",
    )
    usable = np.isfinite(variance) & (variance > 0)
    links = np.flatnonzero(across & usable[first] & usable[second] & np.isfinite(value))
    correlation = value[links] / np.sqrt(variance[first[links]] * variance[second[links]])
    for wrong, message in _faulty_clusters(first[links], second[links], correlation):
        report(np.isin(np.arange(len(value)), links[wrong]), message)
    rows, columns = np.r_[first[kept], second[across]], np.r_[second[kept], first[across]]
    shape = len(observations), len(observations)
    return sparse.csr_array((np.r_[value[kept], value[across]], (rows, columns)), shape=shape)


def _faulty_clusters(first: Ints, second: Ints, correlation: Floats) -> list[tuple[Ints, str]]:
    """The strongest link of each cluster that is too large or not positive definite."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    if not len(first):
        return []
    rows, ends = np.unique([first, second], return_inverse=True)
    first, second = ends.reshape(2, -1)
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(len(rows), len(rows)))
    cluster = connected_components(graph, directed=False)[1]
    sizes, order = np.bincount(cluster), np.argsort(cluster, kind="stable")
    place = np.empty(len(rows), dtype=np.int64)
    place[order] = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    indefinite = np.zeros(len(sizes), dtype=bool)
    of_link = cluster[first]
    for links in members(sizes[of_link]):
        size = sizes[of_link[links[0]]]
        if size <= limits.CORRELATED_ROWS:
            clusters, layer = np.unique(of_link[links], return_inverse=True)
            stack = np.tile(np.eye(size) * (1 - 1e-12), (len(clusters), 1, 1))
            stack[layer, place[second[links]], place[first[links]]] = correlation[links]
            indefinite[clusters] = _indefinite(stack)
    by_strength = np.argsort(-np.abs(correlation), kind="stable")
    strongest = by_strength[np.unique(of_link[by_strength], return_index=True)[1]]
    too_large = (
        f"this covariance ties more than the limit of {limits.CORRELATED_ROWS:,} observations "
        "together. Leave out weak correlations, so that it falls into parts."
    )
    not_definite = (
        "the covariance is not positive definite: its correlations are too strong for its "
        "variances. Check for a wrong sign or unit, or too few digits."
    )
    return [
        (strongest[sizes > limits.CORRELATED_ROWS], too_large),
        (strongest[indefinite], not_definite),
    ]


def _indefinite(lower_halves: Floats) -> Mask:
    try:
        np.linalg.cholesky(lower_halves)
    except np.linalg.LinAlgError:
        if len(lower_halves) == 1:
            return np.ones(1, dtype=bool)
        return np.linalg.eigvalsh(lower_halves)[:, 0] <= 0
    return np.zeros(len(lower_halves), dtype=bool)


def check_variances(
    blocks: Sequence[BlockRows], stated: Sequence[Entries], rows: Observations, document: Document
) -> None:
    """Every row needs a sigma or a variance; a zenith distance can do with `height_sigma`."""
    grows = (rows.sigma_per_metre > 0) | (rows.sigma_per_root_metre > 0)
    known = grows | (rows.sigma > 0) | (rows.measuring(Measure.ZENITH) & (rows.height_sigma > 0))
    variances = np.where(grows, np.inf, rows.sigma**2)
    for entries in stated:
        own = entries.first == entries.second
        known[entries.first[own]], variances[entries.first[own]] = True, entries.value[own]
    start = 0
    for block in blocks:
        part, start = slice(start, start + len(block)), start + len(block)
        cells, place = block.cells, ("observations", block.position)
        if block.kind.measure in Measure.OF_A_POINT and grows[part].any():
            document.fault(
                "a coordinate has no length for its sigma to grow with.", *place, "sigma"
            )
        _check_metres(block, variances[part], document)
        if known[part].all() or block.entry.covariance is not None:
            continue
        if not known[part].any():
            example = "0.5 mgon" if cells.layout.angular else "2 mm"
            document.fault(
                f"the block states no precision. Add one such as `sigma: {example}`.", *place
            )
            continue
        lacking = np.zeros(len(cells), dtype=bool)
        lacking[block.row[~known[part]]] = True
        cells.report(lacking, lambda _: "the row has no sigma. Give it one, or give the block one.")


def _check_metres(block: BlockRows, variances: Floats, document: Document) -> None:
    """Warn of tiny sigmas without a unit. GNSS software writes them in metres."""
    cells = block.cells
    if cells.layout.angular or not (len(block) and 0 < np.median(variances) < _TINY_SIGMA**2):
        return
    sigmas = [name for name in cells.columns if name.startswith(("sigma", "covariance"))]
    with_unit = any(
        name in cells.table.column_units or cells.columns[name].str.contains("[a-z]$").any()
        for name in sigmas
    )
    with_unit |= not sigmas and (block.entry.sigma or "")[-1:].isalpha()
    if not (with_unit or block.entry.units.length_sigma or document.content.units.length_sigma):
        document.findings.warn(
            f"the block's sigmas are read in mm, which makes most smaller than "
            f"{_TINY_SIGMA * 1000:g} mm. State `units: {{length_sigma: m}}` for it, or mm.",
            document.file,
            document.line("observations", block.position),
        )
