"""Estimates of σ², the limit of n·Var(mean), from one correlated series."""

import numpy as np

from runcontrol.stats.arrays import Floats, in_rows


def lag_products(values: Floats) -> Floats:
    """Σ xᵢ·xᵢ₊ₖ for every lag k from 0, by Fourier transform."""
    size = 1 << (2 * len(values) - 1).bit_length()
    spectrum = np.fft.rfft(values, size)
    return np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[: len(values)]


def initial_sequence(deviations: Floats) -> float:
    """The initial monotone sequence estimate (Geyer, 1992), from deviations from the mean.

    Autocovariances are added in neighbouring pairs for as long as the pairs are positive,
    each pair held to the size of the one before.
    """
    count = len(deviations)
    lags = 16
    while True:
        # Most series need a few lags, and these are far cheaper directly than by transform.
        padded = np.concatenate((deviations, np.zeros(lags - 1)))
        products = np.correlate(padded, deviations).tolist()
        total, pair = -products[0], np.inf
        for lag in range(0, lags, 2):
            pair = min(pair, products[lag] + products[lag + 1])
            if pair <= 0:
                return float(total) / count
            total += 2 * pair
        lags *= 4


def batched_sequence(deviations: Floats, size: int) -> float:
    """`initial_sequence` on batches of `size`, which bring out a small, slow component."""
    sums = in_rows(deviations, size).sum(axis=1)
    return initial_sequence(sums - sums.sum() / len(sums)) / size


def moving_sums(totals: Floats, size: int) -> Floats:
    """The sums of all overlapping batches of `size`, from a series' running totals."""
    return totals[size:] - totals[:-size]


def overlapping_batch_means(sums: Floats, size: int) -> float:
    """The estimate of Meketon and Schmeiser (1984), from `moving_sums` of deviations."""
    count = len(sums) + size - 1
    return float(sums @ sums) * count / (size * len(sums) * (count - size))
