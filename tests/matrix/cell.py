"""One case with its table and its fits, each made when a check first asks for it."""

import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

import pymc_lifetime as lt

from . import internals, models, tables
from .oracle import likelihood
from .oracle.units import read_units

#: The answers are compared draw by draw, so the draws can be few and need not have converged.
DRAWS = 20


@dataclass
class Fitted:
    """A fit, with the named values of its estimate or of each of its draws."""

    fit: object
    values: list

    @property
    def is_posterior(self):
        return not isinstance(self.fit, lt.MLE)


class Cell:
    def __init__(self, case):
        self.case = case
        self.roles = tables.roles(case)
        self.table = tables.table(case)
        self.units = read_units(self.table, self.roles)
        self.oracle = models.regression(case)

    def log_likelihood(self, values):
        return likelihood.log_likelihood(self.oracle, values, self.units)

    @property
    def scored_table(self):
        return self.table

    @cached_property
    def model(self):
        return lt.Model(data=self.table, **models.arguments(self.case), **self.roles)

    @cached_property
    def mle(self):
        fit = self.model.mle(progressbar=False)
        return Fitted(fit, [fit.params.to_dict()])

    @cached_property
    def posterior(self):
        seed = self.case.seed
        fit = self.model.sample(DRAWS, 1, seed, tune=30, target_accept=0.7, progressbar=False)
        return Fitted(fit, self.values_in(fit.idata.posterior))

    @property
    def fits(self):
        return [self.posterior, self.mle] if self.case.has_maximum else [self.posterior]

    @cached_property
    def loaded_fits(self):
        """The fits after saving and loading, beside the values that they had before."""
        return [Fitted(self.saved_and_loaded(each.fit), each.values) for each in self.fits]

    def saved_and_loaded(self, fit):
        with tempfile.TemporaryDirectory() as folder:
            fit.save(Path(folder) / "fit.nc")
            return lt.load(Path(folder) / "fit.nc")

    def likelihood_near_a_draw(self):
        """A point, the library's log-likelihood and gradient there, and a map from points to named values."""
        kernel = internals.Kernel(self.posterior.fit)
        value, gradient = kernel.value_and_gradient(kernel.point, in_a_batch=self.case.threads)
        return kernel.point, value, gradient, lambda point: self.values_in(kernel.variables(point))[0]

    def values_in(self, variables):
        """The named values of each draw, from the group `posterior` of a single chain."""
        columns = {}
        for parameter in self.oracle.parameters:
            suffix = "" if parameter.name == "lam" else f"_{parameter.name}"
            if parameter.terms:
                columns |= _by_label(variables[f"coef{suffix}"], parameter.coefficient)
            elif parameter.name in variables:
                columns[parameter.name] = variables[parameter.name].to_numpy()[0]
            if parameter.group:
                columns |= _by_label(variables[f"effect_{parameter.group}{suffix}"], parameter.effect)
        if "group_sd" in variables:
            columns |= _by_label(variables["group_sd"], lambda label: label.replace("1|lot", "sd(1|lot)"))
        fixed = models.fixed_values(self.case)
        return [fixed | dict(zip(columns, draw, strict=True)) for draw in np.transpose([*columns.values()])]

    @cached_property
    def in_service(self):
        """A few units to ask about: a table of covariates, `age` and `count`, and its records."""
        ids = self.table["id"] if self.case.histories else self.table.index.to_series()
        chosen = self.units[self.units.says_something & (self.units.lower > 0)][:5]
        is_chosen = ids.isin(chosen.id)
        own = ids[is_chosen]
        history = ["id", "start"] if self.case.histories else []
        table = self.table.loc[is_chosen, history + tables.covariates(self.case)].assign(
            age=own.map(dict(zip(chosen.id, np.minimum(chosen.lower, [0, 0.5, 1.5, 3, 4.5]), strict=True))),
            count=own.map(dict(zip(chosen.id, [1, 40, 1, 300, 7], strict=True))),
        )
        roles = {"id": "id", "entry": "start"} if self.case.histories else {}
        return table, read_units(table.assign(time=0.0), roles | {"weights": "count"})


def _by_label(variable, name_of):
    labels = variable[variable.dims[-1]].to_numpy()
    return {name_of(label): draws for label, draws in zip(labels, variable.to_numpy()[0].T, strict=True)}
