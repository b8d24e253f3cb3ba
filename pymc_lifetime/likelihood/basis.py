"""Covariates in a form that an optimiser or a sampler can move in, whatever their units."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..data.design import INTERCEPT, Design
from ..errors import DataError

_COLLINEAR = 1e-7  # the least singular value of the standardised columns


class Moments:
    """The weighted centre, scale and correlations of a design's columns. Refuses collinear ones."""

    def __init__(self, design: Design, weight: np.ndarray) -> None:
        has_intercept = INTERCEPT in design.terms
        self.terms = [term for term in design.terms if term != INTERCEPT]
        self.columns = design.matrix[int(has_intercept) :]  # formulaic puts the intercept first
        share = weight / weight.sum()
        self.mean = self.columns @ share
        self.centre = self.mean if has_intercept else 0 * self.mean
        rooted = self.columns - self.centre[:, None]
        rooted *= np.sqrt(share)
        gram = rooted @ rooted.T
        self.scale = np.sqrt(np.diag(gram))
        if (flat := self.scale <= 1e-12 * np.abs(self.mean)).any():
            raise _collinear([*self._named(flat), *[INTERCEPT] * has_intercept])
        gram /= np.outer(self.scale, self.scale)
        #: R with R'R the correlation matrix. QR keeps the digits that forming R'R loses.
        if np.linalg.eigvalsh(gram)[0] > 1e-4:
            self.root = linalg.cholesky(gram)
        else:
            self.root = np.linalg.qr(rooted.T / self.scale, mode="r")
            _, singular, directions = np.linalg.svd(self.root)
            null = directions[np.sum(singular > _COLLINEAR) :]
            if len(null):
                raise _collinear(self._named(np.abs(null).max(axis=0) > 1e-5))

    def _named(self, mask: np.ndarray) -> list[str]:
        return [term for term, chosen in zip(self.terms, mask, strict=True) if chosen]

    def rotation(self, apart: np.ndarray) -> np.ndarray:
        """M with slopes = M y, such that the columns for y are standardised and uncorrelated.

        The slopes marked `apart` are only rescaled, so that each keeps a coordinate of its own.
        """
        rotation = np.eye(len(apart))
        if not apart.all():
            root = np.linalg.qr(self.root[:, ~apart], mode="r")
            root *= np.sign(np.diag(root))[:, None]
            rotation[np.ix_(~apart, ~apart)] = linalg.solve_triangular(root, np.eye(len(root)))
        return rotation / self.scale[:, None]

    def level(self) -> np.ndarray:
        """The slopes that come closest to a constant 1, for a design without an intercept."""
        right = (self.mean - self.centre) / self.scale
        return linalg.cho_solve((self.root, False), right) / self.scale


def _collinear(terms: list[str]) -> DataError:
    return DataError(
        f"The terms {', '.join(map(repr, terms))} are collinear: one is constant, or a combination "
        "of the others, so their coefficients cannot be told apart. Drop one from the formula."
    )
