"""Plots of a fit. Each takes matplotlib axes, or makes its own, and returns them."""

from .by_cause import plot_incidence
from .costs import plot_cost_rate
from .over_time import plot_hazard, plot_survival
from .probability import plot_probability
from .shape import plot_density, plot_residuals, plot_ttt
from .stress import plot_quantiles

__all__ = [
    "plot_cost_rate",
    "plot_density",
    "plot_hazard",
    "plot_incidence",
    "plot_probability",
    "plot_quantiles",
    "plot_residuals",
    "plot_survival",
    "plot_ttt",
]
