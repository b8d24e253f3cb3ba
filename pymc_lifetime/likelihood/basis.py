"""Covariates in a form that an optimiser or a sampler can move in, whatever their units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..data.design import INTERCEPT, Design
from ..errors import DataError
from ..kernel import Matrix
from ..threads import pieces, shared

_COLLINEAR = 1e-7  # the least singular value of the standardised columns
_DISTINCT = 1e-7  # above this least eigenvalue, the correlations hold enough digits
_CELLS, _ROWS = 100_000, 20_000  # that are held at once, unless that would be fewer rows


class Moments:
    """The weighted centre, scale and correlations of a design's columns. Refuses collinear ones."""

    def __init__(self, design: Design, weight: np.ndarray) -> None:
        has_intercept = INTERCEPT in design.terms
        self.terms = [term for term in design.terms if term != INTERCEPT]
        self.matrix = design.matrix.without_first() if has_intercept else design.matrix  # formulaic's order
        self.has_intercept, share = has_intercept, weight / weight.sum()
        self.mean = self.matrix.total(share)
        self.centre = self.mean if has_intercept else 0 * self.mean

        def gram_of(rows: slice) -> np.ndarray:
            centred = self.matrix.take(rows).less(self.centre)
            return centred.gram(share[rows], centred)

        gram = np.sum(list(shared(gram_of, pieces_of(self.matrix, len(share)))), axis=0)
        self.scale = np.sqrt(np.diag(gram).clip(0))
        if (flat := self.scale <= 1e-12 * np.abs(self.mean)).any():
            raise _collinear([*self._named(flat), *[INTERCEPT] * has_intercept])
        gram /= np.outer(self.scale, self.scale)
        #: R with R'R the correlation matrix.
        self.root = np.linalg.cholesky(gram).T if exceeds(gram, _DISTINCT) else self._careful_root(share)

    def _careful_root(self, share: np.ndarray) -> np.ndarray:
        """QR keeps the digits that forming R'R loses."""
        root = np.empty((0, len(self.terms)))
        for rows in pieces(len(share), max(_CELLS // len(self.terms), 4 * len(self.terms))):
            rooted = (self.matrix.take(rows).toarray() - self.centre[:, None]) * np.sqrt(share[rows])
            root = np.linalg.qr(np.vstack([root, rooted.T / self.scale]), mode="r")
        _, singular, directions = np.linalg.svd(root)
        if len(null := directions[np.sum(singular > _COLLINEAR) :]):
            raise _collinear(self._named(np.abs(null).max(axis=0) > 1e-5))
        return root

    def _named(self, mask: np.ndarray) -> list[str]:
        return [term for term, chosen in zip(self.terms, mask, strict=True) if chosen]

    def rotation(self, apart: np.ndarray) -> np.ndarray:
        """M with slopes = M y, such that the columns for y are standardised and uncorrelated.

        The slopes marked `apart` are only rescaled, so that each keeps a coordinate of its own.
        """
        rotation = np.eye(len(apart))
        if not apart.all():
            root = np.linalg.qr(self.root[:, ~apart], mode="r") if apart.any() else self.root
            rotation[np.ix_(~apart, ~apart)] = np.linalg.inv(root * np.sign(np.diag(root))[:, None])
        return rotation / self.scale[:, None]

    def level(self) -> np.ndarray:
        """The slopes that come closest to a constant 1, for a design without an intercept."""
        right = (self.mean - self.centre) / self.scale
        return np.linalg.solve(self.root, np.linalg.solve(self.root.T, right)) / self.scale

    def shares(self, rotation: np.ndarray) -> np.ndarray:
        """`level`, as rotated slopes."""
        return np.linalg.solve(rotation, self.level())


def pieces_of(matrix: Matrix, rows: int) -> Iterator[slice]:
    """Stretches of rows that fit the cache. With look-ups each would cost as much as all."""
    return pieces(rows, rows if matrix.codes else max(_CELLS // matrix.shape[0], _ROWS))


def exceeds(matrix: np.ndarray, least: float) -> bool:
    """Whether every eigenvalue of a symmetric matrix does. It takes a tenth of the time to find them."""
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix - least * np.eye(len(matrix))).diagonal()).all())
    except np.linalg.LinAlgError:
        return False


def _collinear(terms: list[str]) -> DataError:
    return DataError(
        f"The terms {', '.join(map(repr, terms))} are collinear: one is constant, or a combination "
        "of the others, so their coefficients cannot be told apart. Drop one from the formula."
    )
