"""The bulk effective sample size of Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021).

ArviZ gives the same number, but switches all warnings off while it works. In threads they can stay off.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import fft, special


def bulk_ess(chains: np.ndarray) -> float:
    """The effective size of draws that are laid out by chain and draw."""
    half = chains.shape[1] // 2
    if half < 2 or np.isnan(chains).any():
        return np.nan
    # Each chain is split in two, so that a drift within it shows as a difference between chains.
    halves = np.concatenate([chains[:, :half], chains[:, -half:]])
    if halves.min() == halves.max():
        return float(halves.size)
    ranks = pd.Series(halves.ravel()).rank().to_numpy().reshape(halves.shape)
    # Ranks become normal scores, by Blom's formula, so that heavy tails do no harm.
    scores = special.ndtri((ranks - 3 / 8) / (ranks.size + 1 / 4))
    steps_per_draw = _autocorrelation_time(_autocorrelations(scores))
    # Chains that alternate can have a time near 0, so the result is capped at size * log10(size).
    return float(scores.size / max(steps_per_draw, 1 / np.log10(scores.size)))


def _autocorrelations(chains: np.ndarray) -> np.ndarray:
    """The correlation at each lag, in which differences between the chains count too."""
    draws = chains.shape[1]
    means = chains.mean(axis=1, keepdims=True)
    # The FFT gives the autocovariances at all lags at once. Padding keeps a chain from wrapping around.
    padded = fft.next_fast_len(2 * draws)
    power = np.abs(fft.rfft(chains - means, padded)) ** 2
    covariances = fft.irfft(power, padded)[:, :draws].mean(axis=0) / draws
    # The variance within chains, and the overall variance, which adds that between their means.
    within = covariances[0] * draws / (draws - 1)
    overall = covariances[0] + means.var(ddof=1)
    return np.append(1.0, 1 - (within - covariances[1:]) / overall)


def _autocorrelation_time(correlations: np.ndarray) -> float:
    """The number of draws that are worth one independent draw: 1 + 2 * the sum of correlations over lags.

    Correlations at long lags are mostly noise, so Geyer's initial monotone sequence is used. The sums of
    neighbouring pairs of lags are in theory positive and falling. They are therefore cut at the first that is
    not positive, and each is lowered to the least before it.
    """
    count = max((len(correlations) - 1) // 2, 1)
    pairs = correlations[: 2 * count].reshape(count, 2).sum(axis=1)
    cut = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else count - 1
    # The even lag at the cut is added once, as in ArviZ, which steadies the result for chains that alternate.
    next_lag = correlations[2 * cut] if pairs[cut] >= 0 else max(correlations[2 * cut], 0)
    return float(2 * np.minimum.accumulate(pairs[:cut]).sum() - 1 + next_lag)
