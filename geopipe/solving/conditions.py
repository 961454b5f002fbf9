"""Adjustment by conditions in groups, after Gauß and Krüger (Iwanow 1960, ÖZfV 48)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from .factor import Factor, blocks_of, factorise
from .patterns import canonical, structure
from .symbolic import Symbolic
from .types import Floats, Ints, Sparse


@dataclass(frozen=True, eq=False)
class Correlates:
    """The solution of B v + w = 0, or of B v + w = G x, with the least vᵀ Q⁻¹ v."""

    correlates: Floats  # k, from B Q Bᵀ k + w = 0; 0 for a dependent condition
    primary_correlates: Floats  # k′ (4): those of the leaves alone
    residuals: Floats  # v = Q Bᵀ k
    primary: Floats  # v′ (5): the corrections from the leaves alone
    secondary: Floats  # v″ (11): the rest
    shares: Floats  # each group's part of vtpv (14)
    transformed: Floats  # W (8): each condition's misclosure after all groups below its own
    dependent: Ints  # conditions that follow from others and were left out
    factor: Factor  # of B Q Bᵀ
    coefficients: Sparse
    covariance: Sparse
    unknowns: Floats  # x
    spent: Floats  # Y: the unknowns take Y Yᵀ off the correlates' covariance N⁻¹

    def variance_of(self, functions: Sparse) -> Floats:
        """The variance 1/P of each row's linear function of the adjusted observations (18)."""
        functions = sparse.csr_array(functions)
        spread = functions @ self.covariance
        coupling = sparse.csr_array(spread @ self.coefficients.T)
        before = spread.multiply(functions).sum(axis=1)
        return np.asarray(np.maximum(before - self.variance_removed(coupling, coupling), 0))

    def variance_removed(self, left: Sparse, right: Sparse, of_single_rows: bool = False) -> Floats:
        """The diagonal of left N⁻¹ rightᵀ. For f Q Bᵀ twice, that is what (18) takes off f Q fᵀ.

        The conditions that a single observation affects are all coupled with each other. For such
        rows the selected inverse will do, and it is taken where solving for each would cost more.
        """
        removed = self._by_factor(left, right, of_single_rows)
        for block in blocks_of(left.shape[0], len(self.unknowns)) if len(self.unknowns) else ():
            removed[block] -= ((left[block] @ self.spent) * (right[block] @ self.spent)).sum(axis=1)
        return removed

    def _by_factor(self, left: Sparse, right: Sparse, of_single_rows: bool) -> Floats:
        removed, symbolic = np.zeros(left.shape[0]), self.factor.symbolic
        filled, count = np.flatnonzero(np.diff(left.indptr)), left.shape[1]
        by_inverse = np.diff(symbolic.pattern.indptr)[left.indices].sum(dtype=float)
        if of_single_rows and by_inverse < len(filled) * (count + symbolic.bytes / 160):
            inverse = self.factor.selected_inverse()
            for block in blocks_of(len(filled), int(by_inverse / len(filled)) + 1):
                rows = filled[block]
                removed[rows] = (left[rows] @ inverse).multiply(right[rows]).sum(axis=1)
            return removed
        for block in blocks_of(len(filled), count):
            rows = filled[block]
            one = self.factor.forward(left[rows].toarray().T)[1]
            other = one if right is left else self.factor.forward(right[rows].toarray().T)[1]
            removed[rows] = (one * other).sum(axis=0)
        return removed


def condition_pattern(coefficients: Sparse, covariance: Sparse) -> Sparse:
    """Where B Q Bᵀ can have entries. Stored zeros count, so it serves all iterations."""
    uses = structure(coefficients)
    itself = sparse.eye_array(uses.shape[1], dtype=bool, format="csr")
    pattern = uses @ (structure(covariance) + itself) @ uses.T
    return canonical(pattern + sparse.eye_array(uses.shape[0], dtype=bool, format="csr"))


def solve_conditions(
    coefficients: Sparse,
    covariance: Sparse,
    misclosures: Floats,
    symbolic: Symbolic,
    tolerance: float | None = None,
    by_unknowns: Floats | None = None,
) -> Correlates:
    """Solve the conditions B v + w = 0 along the tree of groups. The covariance may be singular.

    With a few independent columns G in `by_unknowns`, the conditions are B v + w = G x.
    """
    coefficients, covariance = sparse.csr_array(coefficients), sparse.csr_array(covariance)
    spread = sparse.csr_array(covariance @ coefficients.T)
    normal = _normal_matrix(coefficients, covariance, spread)
    factor = factorise(symbolic, normal, tolerance, parts=lambda: (coefficients.T, covariance))
    unknowns, spent = np.zeros(0), np.zeros((len(misclosures), 0))
    if by_unknowns is not None and by_unknowns.size and not len(factor.dependent):
        basis, triangle = linalg.qr(factor.forward(by_unknowns)[1], mode="economic")
        unknowns = linalg.solve_triangular(triangle, basis.T @ factor.forward(misclosures)[1])
        misclosures, spent = misclosures - by_unknowns @ unknowns, factor.backward(basis)
    transformed, reduced = factor.forward(misclosures)
    in_leaf = symbolic.tree.leaves[symbolic.tree.group_of]
    parts = factor.backward(-np.column_stack([reduced * in_leaf, reduced * ~in_leaf]))
    primary, secondary = (spread @ parts).T
    return Correlates(
        correlates=parts.sum(axis=1),
        primary_correlates=parts[:, 0],
        residuals=primary + secondary,
        primary=primary,
        secondary=secondary,
        shares=factor.sum_by_group(reduced**2),
        transformed=transformed,
        dependent=factor.dependent,
        factor=factor,
        coefficients=coefficients,
        covariance=covariance,
        unknowns=unknowns,
        spent=spent,
    )


def _normal_matrix(coefficients: Sparse, covariance: Sparse, spread: Sparse) -> Sparse:
    """B Q Bᵀ. A condition whose variance is only rounding error (Q is singular) gets zeros."""
    normal = coefficients @ spread
    uncorrelated = coefficients.multiply(coefficients) @ covariance.diagonal()
    alive = normal.diagonal() > 1e-13 * uncorrelated
    if alive.all():
        return normal
    keep = sparse.diags_array(alive.astype(float), format="csr")
    return keep @ normal @ keep
