"""Classes of rock as an inversion shows them, and Bayes' rule between them.

A rock is ln vp, ln vs and ln density. A *level* is a sample of stratigraphic time, so it follows a bed. The rule is
that of Avseth, Mukerji and Mavko, "Quantitative seismic interpretation", chapter 3.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import lowpass
from kirchfwi.products.made_of import powers_of

# A class is measured over this deviation in s around each level, which spans many beds. All of its samples in the wells
# count for `LEAN` s more, so that where it is rare it keeps its usual contrast.
NEIGHBOURHOOD, LEAN = 0.1, 0.03
# Degrees of freedom of Student's t. Real rocks and real errors have wider tails than a Gaussian's.
FREEDOM = 8.0
# The guess that a result equals the logs counts as this many samples: about one period of the seismic.
PRIOR_SAMPLES = 8
# The share of each property's noise that is taken to be its own, so that no combination of them seems free of noise.
OWN_NOISE = 0.1


@dataclass(frozen=True, eq=False)
class Appearance:
    """One way in which a class looks at each level: `mean` (3, levels), `covariance` (3, 3, levels), and its prior."""

    mean: Array
    covariance: Array
    prior: Array


def nearby_mean(values: Array, weights: Array, levels: Array, count: int, interval: float) -> Array:
    """Average `values` (..., n), which lie at `levels` (n,), around each of `count` levels `interval` s apart."""
    rows = np.vstack([values.reshape(-1, len(levels)) * weights, weights])
    sums = np.array([np.bincount(levels, row, count) for row in rows])
    width = NEIGHBOURHOOD / interval
    near = gaussian_filter1d(sums, width, mode="constant") * np.sqrt(2 * np.pi) * width
    near += sums.sum(axis=1, keepdims=True) * (LEAN / interval / max(weights.sum(), 1e-30))
    return (near[:-1] / np.maximum(near[-1], 1e-30)).reshape(*values.shape[:-1], count)


def response_of(logs: Array, found: Array) -> tuple[Array, Array, Array]:
    """Measure how a result answers to the rocks, from the detail of `logs` and of the result along them, each (3, n).

        found = G logs + noise

    A damped inversion shrinks what the data see badly, and leaks it into the other properties, so G is not the
    identity. It is the least-squares matrix, drawn towards the identity where the logs are too few to tell. Gives G,
    the noise's correlations, and each property's noise as a share of its whole miss.
    """
    products = logs @ logs.T
    ridge = np.diag(PRIOR_SAMPLES * np.diag(products) / logs.shape[1] + 1e-12)
    response = np.linalg.solve(products + ridge, logs @ found.T + ridge).T
    noise = found - response @ logs
    sizes = np.maximum(np.linalg.norm(noise, axis=1), 1e-9)
    together = (1 - OWN_NOISE) * noise @ noise.T / np.outer(sizes, sizes) + OWN_NOISE * np.eye(3)
    return response, together, sizes / np.maximum(np.linalg.norm(found - logs, axis=1), sizes)


def logged_class(rocks: Array, weights: Array, levels: Array, trend: Array, interval: float) -> tuple[Array, Array]:
    """Measure a class's mean and covariance at each level, about the `trend` (3, levels) of all rocks.

    `rocks` (3, n) are logs as the result would show them, so a thin bed has only the contrast that the seismic
    can see. `weights` say how much of each sample is of the class.
    """
    count, apart = trend.shape[1], rocks - trend[:, levels]
    offset = nearby_mean(apart, weights, levels, count, interval)
    apart = apart - offset[:, levels]
    return trend + offset, nearby_mean(apart[:, None] * apart, weights, levels, count, interval)


def given_class(mean: Mapping[Any, float], spread: Mapping[Any, float], rocks: Array) -> tuple[Array, Array]:
    """Turn the mean and the standard deviation of some properties, in SI, into those of a rock: (3,) and (3, 3).

    Each property is log-normal: σ² = ln(1 + (spread / mean)²) and μ = ln(mean) − σ² / 2. The properties are correlated
    as nearly as they can be like the wells' `rocks` (3, n). What they leave open is like all of those, only wider.
    """
    rows = [powers_of(name) for name in mean]
    variances = [np.log1p((spread[name] / mean[name]) ** 2) for name in mean]
    centres = [np.log(value) - variance / 2 for value, variance in zip(mean.values(), variances, strict=True)]
    overall = np.cov(rocks) + 1e-5 * np.eye(3)
    for row in (powers_of(name) for name in ("rho", "ip", "vpvs")):
        if np.linalg.matrix_rank([*rows, row]) > np.linalg.matrix_rank(rows):
            rows.append(row)
            centres.append(row @ rocks.mean(axis=1))
            variances.append(2 * row @ overall @ row)
    # Iterative proportional fitting: each pass sets one variance, and leaves all else as it was given that property.
    covariance = overall
    for row, variance in list(zip(rows, variances, strict=True)) * 200:
        along, now = covariance @ row, row @ covariance @ row
        covariance = covariance + (variance - now) / now**2 * np.outer(along, along)
    sizes = np.sqrt(variances)
    return np.linalg.lstsq(np.array(rows) / sizes[:, None], centres / sizes, rcond=None)[0], covariance


def resolved_shares(thicknesses: Sequence[float], interval: float, band: Sequence[float]) -> Array:
    """Give how much of a bed's contrast a result shows within it: five values that are equally likely.

    A bed is a box of one of `thicknesses` in s. No well met it, so the result has none of it below the wells' `band`,
    nor above `band[2]` Hz.
    """
    step, shares = interval / 4, []
    times = step * np.arange(-round(2 / step), round(2 / step) + 1)
    for thickness in thicknesses:
        bed = 1.0 * (np.abs(times) <= thickness / 2)
        seen = lowpass(bed, step, 0.75 * band[2], band[2]) - lowpass(bed, step, band[0], band[1])
        shares.append(np.quantile(seen[bed > 0], (np.arange(12) + 0.5) / 12))
    return np.quantile(shares, [0.1, 0.3, 0.5, 0.7, 0.9])


def unmet_appearances(
    mean: Array, covariance: Array, host: Appearance, response: Array, shares: Array
) -> list[Appearance]:
    """Say how a bed that no well met looks among its `host`, whose prior it takes.

        μ' = h + α G (μ − h),    C' = G (α² C + (1 − α)² H) Gᵀ

    μ and C are the rock's `mean` and `covariance`, h and H the host's, and α is each of `shares`. The wells measured
    the `response` G on other rocks, so it may not hold for this one: it is as likely to be the identity.
    """
    return [
        Appearance(
            host.mean + share * matrix @ (mean[:, None] - host.mean),
            np.einsum(
                "ap,pql,bq->abl", matrix, share**2 * covariance[..., None] + (1 - share) ** 2 * host.covariance, matrix
            ),
            host.prior / (2 * len(shares)),
        )
        for matrix in (response, np.eye(3))
        for share in shares
    ]


def log_density(apart: Array, covariance: Array) -> Array:
    """Give the logarithm of Student's t density, less a constant, at `apart` (n, ...) from its mean.

        ln p = −½ ln |C| − ½ (ν + n) ln(1 + xᵀ C⁻¹ x / (ν − 2))

    C is `covariance`, (n, n, ...), and ν is `FREEDOM`. The variables are eliminated one by one, for all points at once.
    """
    count, distance, volume = len(apart), 0.0, 0.0
    for _ in range(count):
        variance, gains = covariance[0, 0], covariance[1:, 0] / covariance[0, 0]
        distance, volume = distance + apart[0] ** 2 / variance, volume + np.log(variance)
        apart, covariance = apart[1:] - gains * apart[0], covariance[1:, 1:] - gains[:, None] * covariance[0, 1:]
    return -0.5 * (volume + (FREEDOM + count) * np.log1p(distance / (FREEDOM - 2)))


def class_probabilities(
    classes: Sequence[Sequence[Appearance]], rocks: Array, errors: Array, levels: Array, parts: Array
) -> Array:
    """Give each class's probability at each point, (classes, ...), by Bayes' rule.

        P(k | m) ∝ Σ π t(m; μ, C + E)

    The sum is over the appearances of class k, each with its prior π, mean μ and covariance C at the point's level.
    m is the result, `rocks` (3, ...), and E the covariance of its `errors` (3, 3, ...). Only `parts` of a rock count.
    """
    pairs, found = np.ix_(parts, parts), []
    for appearances in classes:
        terms = [
            log_density(rocks[parts] - each.mean[parts][:, levels], each.covariance[pairs][..., levels] + errors[pairs])
            + np.log(each.prior + 1e-300)[levels]
            for each in appearances
        ]
        found.append(np.logaddexp.reduce(terms))
    return np.exp(found - np.logaddexp.reduce(found))
