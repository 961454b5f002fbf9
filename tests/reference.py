"""A dense joint adjustment with numerical derivatives. It shares no code with geopipe."""

from types import SimpleNamespace

import numpy as np
from scipy import linalg

from tests.fieldwork import ANGULAR, AXES, true_value

_ROLES = {"position": (0, 1), "height": (2,), "all": (0, 1, 2), None: ()}


def _scalars(work):
    """(kind, row, component, set, value) for each scalar observation."""
    for number, block in enumerate(work.blocks):
        for row in block["rows"]:
            kind, group = block["kind"], (number, row.get("from"), row.get("set"))
            if "value" in row:
                yield kind, row, None, group if kind == "direction" else None, row["value"]
            else:
                yield from ((kind, row, i, None, row[a]) for i, a in enumerate(AXES) if a in row)


def _covariance(work):
    blocks = []
    for block in work.blocks:
        count = sum(1 if "value" in r else sum(a in r for a in AXES) for r in block["rows"])
        blocks.append(block.get("covariance") or np.eye(count) * block["sigma"] ** 2)
    return linalg.block_diag(*blocks)


def adjust(work, axes=(0, 1)):
    """Everything a priori, in mm and mgon; coordinates in metres."""
    scalars, listed = list(_scalars(work)), {point["id"]: point for point in work.points}
    at = {
        name: np.array([listed.get(name, {}).get(a, true[i]) for i, a in enumerate(AXES)])
        for name, true in work.truth.items()
    }

    def has(role, name, axis):
        return axis in _ROLES[listed.get(name, {}).get(role)]

    unknowns = [(name, axis) for name in at for axis in axes if not has("fixed", name, axis)]
    zeros = {s: true_value(k, row, at) - value for k, row, _, s, value in scalars if s}
    angular = np.array([kind in ANGULAR for kind, *_ in scalars])

    def misfit(x):
        moved = {name: place.copy() for name, place in at.items()}
        for (name, axis), shift in zip(unknowns, x, strict=False):
            moved[name][axis] += shift / 1000
        turned = dict(
            zip(zeros, np.array([*zeros.values()]) + x[len(unknowns) :] / 1000, strict=True)
        )
        values = np.array(
            [
                np.ravel(true_value(kind, row, moved))[component or 0] - turned.get(s, 0) - value
                for kind, row, component, s, value in scalars
            ]
        )
        return 1000 * np.where(angular, (values + 200) % 400 - 200, values)

    covariance = _covariance(work)
    weights = np.linalg.inv(covariance)
    carriers = [has("datum", *unknown) for unknown in unknowns]
    x = np.zeros(len(unknowns) + len(zeros))
    for _ in range(4):
        design = np.column_stack([(misfit(x + e) - misfit(x - e)) / 2 for e in np.eye(len(x))])
        normal = design.T @ weights @ design
        free = linalg.null_space(design, rcond=1e-7)
        held = np.pad(carriers if any(carriers) else np.ones(len(unknowns)), (0, len(zeros)))
        ties = free * held[:, None]
        bordered = np.block([[normal, ties], [ties.T, np.zeros((free.shape[1],) * 2)]])
        inverse = np.linalg.inv(bordered)
        x += (inverse @ np.concatenate([-design.T @ weights @ misfit(x), -ties.T @ x]))[: len(x)]
    cofactors, residuals = inverse[: len(x), : len(x)], misfit(x)
    of_residuals = covariance - design @ cofactors @ design.T
    return SimpleNamespace(
        unknowns=unknowns,
        coordinates=np.array([at[name][axis] for name, axis in unknowns])
        + x[: len(unknowns)] / 1000,
        cofactors=cofactors[: len(unknowns), : len(unknowns)],
        influence=(cofactors @ design.T @ weights)[: len(unknowns)],
        residuals=residuals,
        vtpv=residuals @ weights @ residuals,
        redundancy=len(scalars) - len(x) + free.shape[1],
        defect=free.shape[1],
        redundancies=np.diag(of_residuals @ weights),
        weighted=weights @ residuals,
        weighted_variance=np.diag(weights @ of_residuals @ weights),
        weights=weights,
        projector=of_residuals @ weights,
    )
