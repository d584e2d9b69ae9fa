"""Rank statistics. Arrays hold a column for each optimizer, and +inf for a failed run."""

from itertools import combinations

import numpy as np
from scipy import stats

from wolfkit.arrays import Floats

TIE = 1e-9
"""Values this close, relative to their size, differ by rounding and not by merit."""


def merge_ties(values: Floats) -> Floats:
    """Give values that differ only by rounding the least among them."""
    merged = values.flatten()
    least = -np.inf
    for index in merged.argsort():
        if np.isfinite(merged[index]) and merged[index] - least > TIE * abs(merged[index]):
            least = merged[index]
        merged[index] = least if np.isfinite(merged[index]) else merged[index]
    return merged.reshape(values.shape)


def holm(p_values: Floats) -> Floats:
    """Adjust p-values for the number of tests made (Holm 1979)."""
    order = p_values.argsort()
    adjusted = np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def pairwise_p(samples: Floats) -> Floats:
    """Two-sided Wilcoxon rank-sum tests of all pairs of columns, Holm-adjusted, as a symmetric matrix."""
    count = samples.shape[1]
    pairs = list(combinations(range(count), 2))
    ranks = stats.rankdata(samples, method="dense").reshape(samples.shape)
    raw = [stats.mannwhitneyu(*ranks.T[[a, b]]).pvalue if np.ptp(ranks[:, [a, b]]) else 1.0 for a, b in pairs]
    matrix = np.full((count, count), np.nan)
    for (a, b), p in zip(pairs, holm(np.array(raw, dtype=float)), strict=True):
        matrix[a, b] = matrix[b, a] = p
    return matrix


def ranks_by_row(samples: Floats) -> Floats:
    """Ranks from 1 within each row; ties share their mean."""
    return np.asarray(stats.rankdata(samples, axis=1), dtype=float)


def friedman_p(ranks: Floats) -> float:
    """Friedman's test, corrected for ties. Unlike scipy's it also takes two columns."""
    blocks, count = ranks.shape
    if blocks < 2 or count < 2:
        return np.nan
    centred = ranks - (count + 1) / 2
    if not centred.any():
        return 1.0
    return float(stats.chi2.sf((count - 1) * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum(), count - 1))
