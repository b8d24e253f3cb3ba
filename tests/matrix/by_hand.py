"""A case as a PyMC model that is written by hand, with made-up draws around the true values."""

import tempfile
from functools import cached_property
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

import pymc_lifetime as lt

from . import internals, models, tables
from .cell import DRAWS, Cell, Fitted

_INVERSE_LINKS = {
    "log": pt.exp,
    "identity": lambda line: line,
    "sqrt": pt.square,
    "inverse": pt.reciprocal,
    "logit": pt.sigmoid,
}


class HandWrittenCell(Cell):
    @cached_property
    def truth(self):
        """The true values of all that is not fixed. They are the elements of the model's one variable."""
        return pd.Series(models.true_values(self.case)).drop(list(models.fixed_values(self.case)))

    def named(self, point):
        return models.fixed_values(self.case) | dict(zip(self.truth.index, point, strict=True))

    def covariates_of(self, units):
        """By name, an array with a row for each unit. Factors are codes, and episodes are columns."""
        found = {name: units.columns[name][0] for name in tables.covariates(self.case)}
        for factor in found.keys() & {"site", "lot"}:
            found[factor] = np.array([int(label[-1]) for label in found[factor]])
        if self.case.histories:
            found |= {"load": units.columns["load"].T, "begins": units.begins.T}
        return found

    def table_of(self, units, columns):
        """A row for each unit, with its covariates and some columns of its last episode."""
        found = {name: units.columns[name][-1] for name in columns}
        for name, values in self.covariates_of(units).items():
            if values.ndim == 1:
                found[name] = values
            else:
                found |= {f"{name}[{k}]": column for k, column in enumerate(values.T)}
        return pd.DataFrame(found, index=units.id)

    @cached_property
    def records(self):
        """The keywords of `lt.Lifetime` that say how units were watched, with their columns."""
        roles = dict(self.roles)
        if self.case.histories:
            del roles["id"], roles["entry"]
        return {"entry" if role == "watched_from" else role: name for role, name in roles.items()}

    @cached_property
    def scored_table(self):
        by_unit = self.table.loc[:, ["time", *(name for name in self.records.values() if name in self.table)]]
        if self.case.histories:
            last_rows = self.table.sort_values("start").groupby("id").tail(1)
            by_unit = by_unit.loc[last_rows.index].set_axis(last_rows["id"]).loc[self.units.id]
        return by_unit.join(self.table_of(self.units, []))

    @cached_property
    def in_service(self):
        _, units = super().in_service
        return self.table_of(units, ["age", "count"]), units

    @cached_property
    def model(self):
        table = self.scored_table
        with pm.Model() as model:
            free = pm.Normal("values", self.truth.to_numpy(), 0.1 * self.truth.abs().to_numpy())
            values = self.named([free[k] for k in range(len(self.truth))])
            data = {name: pm.Data(name, array) for name, array in self.covariates_of(self.units).items()}
            given = {each.name: self._parameter(each, values, data) for each in self.oracle.parameters}
            given |= {role: table.get(name, name) for role, name in self.records.items()}
            if self.case.histories:
                given["episodes"] = data["begins"]
            lt.Lifetime("time", models.families(self.case), **given, observed=table["time"])
        return model

    def _parameter(self, parameter, values, data):
        if not parameter.terms:
            return values[parameter.name]

        def shaped(by_unit):
            has_episodes = self.case.histories and parameter.symbol == "lam"
            return by_unit[:, None] if has_episodes and by_unit.ndim == 1 else by_unit

        line = values[parameter.coefficient("Intercept")]
        levels = [term for term in parameter.terms if term.startswith("site")]
        for term in parameter.terms[1:]:
            if term not in levels:
                line = line + values[parameter.coefficient(term)] * shaped(data[term])
        if levels:
            by_level = pt.stack([0.0, *(values[parameter.coefficient(term)] for term in levels)])
            line = line + shaped(by_level[data["site"]])
        found = _INVERSE_LINKS[parameter.link](line)
        if parameter.group:
            effects = pt.stack([values[parameter.effect(lot)] for lot in models.LOTS])
            found = found * pt.exp(shaped(effects[data[parameter.group]]))
        return found

    @cached_property
    def draws(self):
        rng = np.random.default_rng(self.case.seed)
        return self.truth.to_numpy() * rng.uniform(0.99, 1.01, (DRAWS, len(self.truth)))

    @cached_property
    def posterior(self):
        fit = lt.from_pymc(internals.inference_data({"values": self.draws[None]}), self.model)
        return Fitted(fit, [self.named(draw) for draw in self.draws])

    def saved_and_loaded(self, fit):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = str(Path(folder) / "draws.nc")
            fit.idata.to_netcdf(path)
            return lt.from_pymc(az.from_netcdf(path), self.model)

    def likelihood_near_a_draw(self):
        logp = self.model.observedlogp
        (variable,) = self.model.value_vars
        function = self.model.compile_fn(
            [logp, pt.grad(logp, variable)], inputs=[variable], mode="FAST_COMPILE"
        )
        value, gradient = function({"values": self.draws[0]})
        return self.draws[0], value, gradient, self.named


def cell_for(case):
    return HandWrittenCell(case) if case.by_hand else Cell(case)
