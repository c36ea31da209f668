"""Taking out of a total what columns with a known total of zero can explain."""

import math

import numpy as np

from runcontrol.stats.arrays import Floats

_RIDGE = 0.01
_ROWS_FOR_EACH_COLUMN = 6


def telling_columns(values: Floats, columns: Floats) -> list[int]:
    """The columns that explain `values` by more than the best of so many would by chance.

    They are picked one by one, each on what the earlier ones have left: forward selection, with
    the threshold of Foster and George (1994).
    """
    rows, count = columns.shape
    left, spare = values - values.mean(), _standardised(columns - columns.mean(axis=0))
    by_chance, picked = 2 * math.log(count + 1), list[int]()
    while count and len(picked) < rows // _ROWS_FOR_EACH_COLUMN:
        sizes, fits = np.einsum("ij,ij->j", spare, spare), left @ spare
        gains = fits * fits / (sizes + 1e-6)
        best = int(gains.argmax())
        if gains[best] * (rows - len(picked) - 2) <= by_chance * (left @ left - gains[best]):
            break
        picked.append(best)
        direction = spare[:, best] / math.sqrt(sizes[best])
        left -= direction * (direction @ left)
        spare -= np.outer(direction, direction @ spare)
    return picked


def pseudo_values(values: Floats, columns: Floats, shrinkage: Floats | float = 0.0) -> Floats:
    """The jackknife of the total of `values` less its regression on `columns`, row by row.

    Their sum is that total without the bias of a fit to the same rows, and their spread shows
    its error, that of the fit included. A row that would steer the fit alone weighs less in it.
    Lavenberg and Welch (1981) describe the jackknife for control variates.

    A slope's `shrinkage` holds it to zero as firmly as so many rows would: ridge regression
    (Hoerl and Kennard, 1970).
    """
    scaled = _standardised(columns)
    design = np.column_stack((np.ones(len(values)), scaled))
    ridge = np.diag(np.append(0.0, np.full(scaled.shape[1], _RIDGE) + shrinkage))
    leverages = np.einsum("ij,ij->i", design @ np.linalg.inv(design.T @ design + ridge), design)
    weighted = design * np.minimum(2 * leverages.mean() / leverages, 1)[:, None]
    influences = weighted @ np.linalg.inv(weighted.T @ design + ridge)
    slopes = values @ influences
    residuals = (values - design @ slopes) / (1 - np.einsum("ij,ij->i", influences, design))
    # Leaving a row out moves the slopes by its influence times its residual.
    moved = np.einsum("ij,ij->i", influences[:, 1:], scaled.sum(axis=0) - scaled) * residuals
    pseudo: Floats = values - scaled @ slopes[1:] - moved
    return pseudo


def unexplained(values: Floats, columns: Floats) -> float:
    """The share of the variance of `values` that `columns` leave: one less the adjusted R²."""
    deviations, basis = values - values.mean(), np.linalg.qr(columns - columns.mean(axis=0))[0]
    left = deviations - basis @ (deviations @ basis)
    share = float(left @ left) / (float(deviations @ deviations) or 1)
    return share * (len(values) - 1) / (len(values) - len(columns.T) - 1)


def _standardised(columns: Floats) -> Floats:
    """Each with a mean square of 1, or all zero."""
    scaled = columns / np.maximum(np.abs(columns).max(axis=0), 1e-300)
    sizes = np.sqrt(np.einsum("ij,ij->j", scaled, scaled) / len(scaled))
    standardised: Floats = scaled / np.maximum(sizes, 1e-300)
    return standardised
