"""Covariates in a form that an optimiser or a sampler can move in, whatever their units.

A design's columns are centred, scaled and made uncorrelated, so that the likelihood is about as wide in one
coefficient as in another. Collinear terms come to light on the way, and are refused here.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from ..data.design import INTERCEPT, Design
from ..errors import DataError
from ..kernel import Matrix
from ..threads import parallel_map, pieces

#: Standardised columns are collinear if their least singular value is no more than this.
_COLLINEAR = 1e-7
#: If their least eigenvalue is above this, the correlations hold enough digits for a Cholesky factor.
_DISTINCT = 1e-7
#: The number of a matrix's entries that are worked on at once.
_CELLS = 100_000
#: The fewest rows in a thread's piece of a matrix, however wide that is.
_FEWEST_ROWS = 20_000


class Standardisation:
    """The weighted centre, scale and correlations of a design's columns. Refuses collinear ones.

    A term among `fixed` has a known coefficient, so it is never collinear. It counts as uncorrelated.

    Attributes:
        terms: The names of the terms, without the intercept.
        matrix: The columns of those terms.
        mean: The weighted mean of each column.
        is_centred: Whether the means are subtracted, which takes an intercept to make up for them.
        centre: What is subtracted from each column: its mean, or 0.
        scale: The root mean square of each column about its centre, or 1 if it has no spread.
        root: A square root of the correlation matrix: the upper triangular R for which R'R is that matrix.
    """

    def __init__(self, design: Design, weight: np.ndarray, fixed: Collection[str] = ()) -> None:
        self.has_intercept = INTERCEPT in design.terms
        self.terms = [term for term in design.terms if term != INTERCEPT]
        self.matrix = self.slopes_of(design.matrix)
        self._is_free = np.array([term not in fixed for term in self.terms], dtype=bool)
        share = weight / weight.sum()
        self.mean = self.matrix.total(share)
        try:
            self._standardise(share, centred=self.has_intercept)
        except DataError:
            if INTERCEPT not in fixed:
                raise
            self._standardise(share, centred=False)  # the other terms may stand in for a known intercept

    def slopes_of(self, terms: Matrix) -> Matrix:
        """A matrix of the design's terms, without the intercept, which formulaic puts first."""
        return terms.without_first() if self.has_intercept else terms

    def _standardise(self, share: np.ndarray, centred: bool) -> None:
        """Set `centre`, `scale` and `root`, or refuse collinear terms.

        `share` is each row's share of weight.
        """
        self.is_centred = centred
        self.centre = self.mean if centred else np.zeros(len(self.mean))

        def gram_of(rows: slice) -> np.ndarray:
            """What some rows add to the weighted cross-products of the centred columns."""
            columns = self.matrix.take(rows).less(self.centre)
            return columns.gram(share[rows], columns)

        gram = np.sum(list(parallel_map(gram_of, pieces_of(self.matrix, len(share)))), axis=0)
        spread = np.sqrt(np.diag(gram).clip(0))
        # A column is constant if its spread is no more than the rounding error of its mean.
        is_flat = spread <= 1e-12 * np.abs(self.mean)
        flat_terms = self._named(is_flat & self._is_free)
        if flat_terms:
            raise _collinear([*flat_terms, INTERCEPT] if centred else flat_terms)
        self.scale = np.where(is_flat, 1.0, spread)
        free = np.ix_(self._is_free, self._is_free)
        correlation = (gram / np.outer(self.scale, self.scale))[free]
        # Fixed terms keep their rows and columns of the identity. Only the block of the free terms is filled.
        self.root = np.eye(len(self.terms))
        if exceeds(correlation, _DISTINCT):
            self.root[free] = np.linalg.cholesky(correlation).T
        else:
            self.root[free] = self._careful_root(share)

    def _careful_root(self, share: np.ndarray) -> np.ndarray:
        """The free terms' block of `root` when they are nearly collinear. Refuses them if they are fully so.

        It takes the QR decomposition of the columns themselves, a batch of rows at a time, because forming
        their correlation matrix loses half the digits.
        """
        root = np.empty((0, self._is_free.sum()))
        rows_at_once = max(_CELLS // len(self.terms), 4 * len(self.terms))
        for rows in pieces(len(share), rows_at_once):
            weighted = (self.matrix.take(rows).toarray() - self.centre[:, None]) * np.sqrt(share[rows])
            standardised = (weighted.T / self.scale)[:, self._is_free]
            root = np.linalg.qr(np.vstack([root, standardised]), mode="r")
        _, singular_values, directions = np.linalg.svd(root)
        rank = np.sum(singular_values > _COLLINEAR)
        null_space = directions[rank:]
        if len(null_space):
            # Name only the terms that have a part in some combination that vanishes.
            is_involved = self._is_free.copy()
            is_involved[self._is_free] = np.abs(null_space).max(axis=0) > 1e-5
            raise _collinear(self._named(is_involved))
        return root

    def _named(self, mask: np.ndarray) -> list[str]:
        """The names of the terms that a mask marks."""
        return [term for term, chosen in zip(self.terms, mask, strict=True) if chosen]

    def rotation(self, apart: np.ndarray) -> np.ndarray:
        """The matrix M with slopes = M y, such that the columns for y are standardised and uncorrelated.

        The slopes marked `apart` are only rescaled, so that each keeps a coordinate of its own.
        """
        rotation = np.eye(len(apart))
        if not apart.all():
            # R for the slopes that are mixed. Its inverse decorrelates them. QR leaves the sign of each row
            # open, so the diagonal is made positive.
            root = np.linalg.qr(self.root[:, ~apart], mode="r") if apart.any() else self.root
            rotation[np.ix_(~apart, ~apart)] = np.linalg.inv(root * np.sign(np.diag(root))[:, None])
        return rotation / self.scale[:, None]

    def level(self) -> np.ndarray:
        """The slopes whose combination of the terms comes closest to the constant 1, by least squares.

        In a formula without an intercept, moving the slopes in this direction acts as an intercept would. For
        "0 + lot" they are all 1. Fixed slopes get 0.
        """
        # These are the normal equations for regressing 1 on the standardised columns.
        means = np.where(self._is_free, (self.mean - self.centre) / self.scale, 0.0)
        return np.linalg.solve(self.root, np.linalg.solve(self.root.T, means)) / self.scale

    def shares(self, rotation: np.ndarray) -> np.ndarray:
        """`level` in the coordinates y of a `rotation`: the move that adds 1 to the linear predictor."""
        return np.linalg.solve(rotation, self.level())


def pieces_of(matrix: Matrix, rows: int) -> Iterator[slice]:
    """Slices that cut `rows` rows of a matrix into pieces small enough for the processor's cache.

    A matrix with look-ups (factors of many levels, stored as codes) stays whole, since the work on its levels
    would be repeated for each piece.
    """
    return pieces(rows, rows if matrix.codes else max(_CELLS // matrix.shape[0], _FEWEST_ROWS))


def exceeds(matrix: np.ndarray, least: float) -> bool:
    """Whether every eigenvalue of a symmetric matrix exceeds `least`.

    Trying a Cholesky factor takes a tenth of the time of finding the eigenvalues.
    """
    try:
        factor = np.linalg.cholesky(matrix - least * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return bool(np.isfinite(factor.diagonal()).all())


def _collinear(terms: list[str]) -> DataError:
    """The error that refuses these collinear terms."""
    return DataError(
        f"The terms {', '.join(map(repr, terms))} are collinear: one is constant, or a combination "
        "of the others, so their coefficients cannot be told apart. Drop one from the formula, or "
        "give its coefficient in `fixed=`."
    )
