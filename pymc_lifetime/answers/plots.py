"""Plots of a fit. Each takes matplotlib axes, or makes its own, and returns them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data.design import NEW_GROUP
from ..data.observations import Observations
from ..data.table import as_table, listing
from ..errors import DataError
from ..intervals.question import Level, chunks
from .base import log_survival
from .checks import Checks
from .nonparametric import survival_curve
from .predictions import CUMHAZARD, HAZARD, QUANTILE, Quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES = 8  # up to this many values of a covariate each get a curve


def _label(row: pd.Series) -> str:
    return ", ".join(f"{k} = {v:.4g}" if isinstance(v, float) else f"{k} = {v}" for k, v in row.items())


class Plots(Checks):
    def plot_survival(
        self,
        newdata: Any = None,
        times: Any = None,
        *,
        by: str | None = None,
        level: float = 0.95,
        interval: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Survival with bands, over the observed curve of the rows that have the same covariates."""
        from .drawing import axes, band, legend

        ax, grid = axes(ax, self._spec.time_label, "Survival"), self._grid(times, start=0.0)
        for label, (hazard, low, high), seen in self._curves(CUMHAZARD, grid, newdata, by, level, interval):
            colour = band(ax, grid, np.exp(-hazard), np.exp(-high), np.exp(-low), label)
            if seen is not None:
                curve, last = (
                    survival_curve(seen),
                    max(seen.lower.max(), seen.upper[seen.failed].max(initial=0)),
                )
                steps = np.concatenate([[0], curve.time, [last]])
                style: dict[str, Any] = (
                    {"linestyle": "none", "marker": "o", "markersize": 4}
                    if seen.has_windows
                    else {"linewidth": 1, "drawstyle": "steps-post"}
                )
                ax.plot(steps, curve(steps), color=colour, alpha=0.8, **style)
        ax.set_ylim(-0.02, 1.02)
        return legend(ax)

    def plot_hazard(
        self,
        newdata: Any = None,
        times: Any = None,
        *,
        by: str | None = None,
        level: float = 0.95,
        interval: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """The hazard with bands, on a log axis if the curves lie far apart."""
        from .drawing import axes, band, legend

        ax, grid = axes(ax, self._spec.time_label, "Hazard"), self._grid(times)
        curves = list(self._curves(HAZARD, grid, newdata, by, level, interval))
        for label, values, _ in curves:
            band(ax, grid, *values, label)  # type: ignore[call-arg]
        middles = np.array([np.median(values[0]) for _, values, _ in curves])
        if middles.max() > 20 * middles.min() > 0:
            ax.set_yscale("log")
        else:
            uppers = np.concatenate(
                [values[2] if np.isfinite(values[2]).any() else values[0] for _, values, _ in curves]
            )
            ax.set_ylim(0, 1.3 * np.quantile(uppers[np.isfinite(uppers)], 0.97) or None)
        return legend(ax)

    def plot_probability(
        self,
        newdata: Any = None,
        times: Any = None,
        *,
        by: str | None = None,
        level: float = 0.95,
        interval: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Weibull probability paper, on which a Weibull is a straight line."""
        from .drawing import axes, band, legend, weibull_paper

        ax, seen = axes(ax, self._spec.time_label, "Fraction failed"), self._spec.observations
        first = seen.upper[seen.failed & seen.informative].min(initial=self._last_time)
        grid = np.geomspace(first / 2, 1.5 * self._last_time, 120) if times is None else self._grid(times)
        least = min(0.01, 0.2 / seen.units)
        for label, values, part in self._curves(CUMHAZARD, grid, newdata, by, level, interval):
            colour = band(ax, grid, *-np.expm1(-np.clip(values, 1e-30, 30)), label)  # type: ignore[call-arg]
            if part is not None:
                curve = survival_curve(part)
                before = curve.survival if part.has_windows else np.concatenate([[1.0], curve.survival[:-1]])
                failed = 1 - (before + curve.survival)[: len(curve.time)] / 2  # the middle of each step
                ax.plot(curve.time[failed < 1], failed[failed < 1], "o", color=colour, markersize=4)
        weibull_paper(ax, least, 1 - min(0.001, 0.2 / seen.units))
        return legend(ax)

    @np.errstate(all="ignore")
    def plot_density(self, bins: Any = "auto", *, ax: Axes | None = None) -> Axes:
        """The fitted density, averaged over the rows, on a histogram that allows for censoring."""
        from .drawing import axes, legend

        ax, seen = axes(ax, self._spec.time_label, "Density"), self._spec.observations
        curve, ends = survival_curve(seen), seen.upper[seen.failed & seen.informative]
        if isinstance(bins, str) and seen.has_windows and len(np.unique(ends)) <= 25:
            edges = np.union1d(0.0, ends)
        else:
            edges = np.histogram_bin_edges(ends, bins, (0, self._last_time))
        ax.stairs(-np.diff(curve(edges)) / np.diff(edges), edges, fill=True, color="0.82", label="Observed")
        grid, coefficients = self._grid(None), self._typical()
        sample = np.searchsorted(
            self._spec.weight.cumsum(), (np.arange(400) + 0.5) / 400 * self._spec.weight.sum()
        )
        first, inverse = self._spec.structure.rows[sample].distinct()
        density, shares = np.zeros(len(grid)), np.bincount(inverse) / len(sample)
        for part in chunks(len(first), len(grid) * len(coefficients)):
            life = self._lives(coefficients, self._spec.structure.rows[sample[first[part]]])
            density += shares[part] @ life.pdf(grid[:, None]).mean(axis=2)
        ax.plot(grid, density, label=str(self._spec.family))
        return legend(ax)

    def plot_quantiles(
        self,
        covariate: str,
        p: Any = (0.1, 0.5, 0.9),
        values: Any = None,
        *,
        level: float = 0.95,
        interval: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Quantiles of life against a numeric covariate, over the data; the others are held typical."""
        from .drawing import axes, band, legend

        column = self._covariate(covariate)
        if column.dtype == "category":
            raise DataError(f"{covariate!r} is a factor. Use plot_survival(by={covariate!r}).")
        x = (
            np.linspace(column.min(), column.max(), 60)
            if values is None
            else np.sort(np.asarray(values, dtype=float))
        )
        ax, seen, fractions = (
            axes(ax, covariate, self._spec.time_label),
            self._spec.observations,
            np.ravel(p),
        )
        rows, ages = self._rows_and_ages(self._typical_rows(covariate, x), 0)
        found = np.array(self._evaluate(QUANTILE, fractions, rows, ages, Level(level).tail, interval))
        finite = found[:3][np.isfinite(found[:3]) & (found[:3] > 0)]
        top = 2 * max(finite.max(initial=0), self._last_time)
        for k, fraction in enumerate(fractions):
            middle, lower, upper = found[:3, :, k]
            label = f"B{100 * fraction:g}" + " (infinite where not drawn)" * bool(np.isinf(middle).any())
            band(ax, x, middle, lower, np.minimum(upper, top), label)
        time = np.where(seen.failed, (seen.lower + seen.upper) / 2, seen.lower)
        for chosen, marker, fill, label in (
            (seen.failed, "o", "black", "Failed"),
            (~seen.failed, "^", "none", "Still running"),
        ):
            if (chosen := chosen & seen.informative).any():
                ax.scatter(
                    column[chosen],
                    time[chosen],
                    s=18,
                    marker=marker,
                    edgecolors="black",
                    facecolors=fill,
                    linewidths=0.7,
                    label=label,
                )
        ax.set_yscale("log")
        ax.set_ylim(top=top)
        return legend(ax)

    def plot_residuals(self, random_seed: Any = None, *, ax: Axes | None = None) -> Axes:
        """The Q-Q plot of `residuals`."""
        return self.residuals(random_seed).plot(ax)

    @np.errstate(all="ignore")
    def plot_ttt(self, *, ax: Axes | None = None) -> Axes:
        """The scaled total time on test, up to the last failure.

        A concave curve means a rising hazard, a convex one a falling hazard, and convex then
        concave a bathtub. The fitted curve is drawn if there are no covariates.
        """
        from .drawing import axes, legend

        ax = axes(ax, "Share of the failures", "Scaled total time on test")
        curve = survival_curve(self._spec.observations)
        if len(curve.time) < 2:
            raise DataError("A total-time-on-test plot needs failures at two or more times.")
        times, survival = np.append(0, curve.time), np.append(1, curve.survival)
        alive = (survival[:-1] + survival[1:]) / 2 if self._spec.observations.has_windows else survival[:-1]

        def draw(t: np.ndarray, s: np.ndarray, heights: np.ndarray, **style: Any) -> None:
            total = np.append(0, np.cumsum(heights * np.diff(t)))
            ax.plot((1 - s) / (1 - s[-1]), total / total[-1], **style)

        ax.plot([0, 1], [0, 1], ":", color="0.4", label="Constant hazard")
        draw(
            times,
            survival,
            alive,
            color="black",
            marker="o" if len(times) < 100 else None,
            markersize=3,
            linewidth=1,
            label="Observed",
        )
        if not self._spec.structure.designs:
            fine = np.union1d(times[:: 1 + len(times) // 200], np.linspace(0, times[-1], 300))
            life = self._lives(self._typical(), self._spec.structure.rows[:1])
            fitted = np.exp(log_survival(life, fine[:, None], 0))[0].mean(axis=1)
            draw(fine, fitted, (fitted[:-1] + fitted[1:]) / 2, label=str(self._spec.family))
        return legend(ax)

    @property
    def _last_time(self) -> float:
        seen = self._spec.observations
        return float(np.where(seen.failed, seen.upper, seen.lower)[seen.informative].max())

    def _grid(self, times: Any, start: float = 0.005) -> np.ndarray:
        return (
            np.linspace(start, 1, 200) * self._last_time
            if times is None
            else np.sort(self._times(times, "times"))
        )

    def _covariate(self, name: str) -> pd.Series:
        covariates = self._spec.structure.covariates
        if name not in covariates:
            raise DataError(
                f"{name!r} is not among the model's covariates: {listing(covariates, 20) or 'it has none'}."
            )
        return covariates[name]

    def _typical_rows(self, varied: str, values: Any) -> pd.DataFrame:
        """Rows that differ in one covariate. They share one new group."""
        columns = {k: v for design in self._spec.structure.designs for k, v in design.covariates.items()}
        typical = {
            k: v.mode()[0] if v.dtype == "category" else v.quantile(0.5, interpolation="lower")
            for k, v in columns.items()
        }
        groups = {name: NEW_GROUP for g in self._spec.structure.groupings for name in g.covariates}
        return as_table({**groups, **typical, varied: values})

    def _curves(
        self,
        quantity: Quantity,
        grid: np.ndarray,
        newdata: Any,
        by: str | None,
        level: float,
        interval: str | None,
    ) -> Iterator[tuple[str, np.ndarray, Observations | None]]:
        """For each curve: its label, its estimate and limits, and the observations that belong to it."""
        structure = self._spec.structure
        by = by or next((name for design in structure.designs for name in design.covariates), None)
        if newdata is not None:
            table = as_table(newdata, "newdata")
            shown = [name for name in structure.covariates if name in table.columns]
        elif by is not None:
            column = self._covariate(by)
            values = column.drop_duplicates().sort_values()
            if len(values) > _CURVES and column.dtype != "category":
                values = column.quantile([0.1, 0.5, 0.9], interpolation="lower").drop_duplicates()
            table, shown = self._typical_rows(by, values.tolist()), [by]
        else:
            table, shown = pd.DataFrame(index=[0]), []
        rows, ages = self._rows_and_ages(table, 0)
        found = np.array(self._evaluate(quantity, grid, rows, ages, Level(level).tail, interval))
        for k in range(rows.count):
            same = self._spec.observations.informative.copy()
            for design, matrix in rows.matrices.items():
                same &= np.isclose(design.matrix, matrix[:, [k]], rtol=1e-10, atol=1e-14).all(axis=0)
            for grouping, codes in rows.codes.items():
                same &= (grouping.codes == codes[k]) | (codes[k] >= len(grouping.levels))
            seen = self._spec.observations.take(np.flatnonzero(same))
            label = _label(table[shown].astype(object).iloc[k]) or str(self._spec.family)
            yield label, found[:3, k], seen if len(seen) >= min(3, len(self._spec.observations)) else None
