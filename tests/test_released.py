"""What has been released stays: names, signatures, attributes and the columns of tables.

reference/released.json was written by these functions from the first release. It may gain entries, but
none may change.
"""

import inspect

import pandas as pd
from conftest import dataset, quietly, reference, sample

import pymc_lifetime as lt


def public(namespace):
    return [name for name in dir(namespace) if not name.startswith("_")]


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("pymc_lifetime")


def parameters(thing):
    """Each parameter as "name=default", with the marks "*" and "**"; None for what cannot be called."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return None
    plain = [p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()]
    return ["*, " * (p.kind == p.KEYWORD_ONLY) + str(p) for p in plain]


def signatures():
    named = {name: getattr(lt, name) for name in lt.__all__}
    for module in ("datasets", "papers", "mle"):
        things = {name: getattr(named[module], name) for name in public(named[module])}
        own = (named[module].__name__, f"{named[module].__name__}.estimate")
        named |= {f"{module}.{k}": v for k, v in things.items() if getattr(v, "__module__", None) in own}
    for name, kind in [(k, v) for k, v in named.items() if inspect.isclass(v)]:
        members = {member: getattr(kind, member) for member in public(kind)}
        ours = {k: v for k, v in members.items() if is_ours(v) or isinstance(v, property)}
        named |= {f"{name}.{member}": value for member, value in ours.items()}
    return {name: parameters(thing) for name, thing in named.items()}


def fits():
    with quietly():
        model = lt.Model("time ~ temp", dataset("motors"), "weibull-poisson", "event")
        return {"mle": model.mle(), "posterior": sample(model, draws=100, chains=2)}


def tables():
    found, row = {}, {"temp": [170], "age": 100}
    for kind, fit in (both := fits()).items():
        found |= {
            f"{kind}.{name}": table
            for name, table in {
                "summary": fit.summary(),
                "modes": fit.modes,
                **{
                    k: getattr(fit, k)(1000, row, se=True)
                    for k in ("survival", "hazard", "cumhazard", "rmst")
                },
                "quantile": fit.quantile(0.1, row),
                "mean": fit.mean(row, se=True),
                "remaining_life": fit.remaining_life([0, 100], row),
                "remaining_life by row": fit.remaining_life("age", row),
                "expected_components": fit.expected_components(100, row),
                "component_pmf": fit.component_pmf(1, 100, row),
                "acceleration_factor": fit.acceleration_factor(row, {"temp": 200}),
                "observed_survival": fit.observed_survival(),
                "predictive_check": fit.predictive_check(replicates=40).table,
                "compare": lt.compare([fit]),
            }.items()
        }
    mle, posterior = both.values()
    screened = lt.fit_families("time ~ 1", dataset("fans"), ["weibull"], event="event", progressbar=False)
    return found | {
        "profile": mle.profile("alpha", [2]),
        "loo": posterior.loo().pointwise,
        "cross_check": lt.cross_check(posterior, mle),
        "starting_values": mle.model.starting_values(),
        "fit_families": screened,
        "draws": posterior.remaining_life([0, 100], row, draws=True),
        "draws by row": posterior.remaining_life("age", row, draws=True),
    }


def labels(table):
    return list(table.columns if isinstance(table, pd.DataFrame) else table.dims)


def attributes():
    mle, posterior = fits().values()
    results = [mle, posterior, mle.forecast({"temp": 170, "age": 1}, 9), mle.residuals(), posterior.loo()]
    results += [mle.predictive_check(replicates=40), mle.lr_test({"theta": 0})]
    return {type(result).__name__: public(result) for result in results}


def test_names_and_signatures():
    now = signatures()
    for name, released in reference("released")["signatures"].items():
        found, released = now[name] or [], released or []
        if "*args" in released and "*args" not in found:  # the constructors name what they pass to `dist`
            assert found[: len(now[f"{name}.dist"])] == ["name", *now[f"{name}.dist"][:-1]], name
            assert {"*, observed=None", "**kwargs"} < set(found), name
            continue
        found = [p.removesuffix("=None") if p.removesuffix("=None") in released else p for p in found]
        assert [p for p in found if p in released] == released, name
        assert all(p.startswith("*, ") and "=" in p for p in found if p not in released), name


def test_the_columns_of_tables():
    with quietly():
        now = tables()
    for name, released in reference("released")["tables"].items():
        assert labels(now[name]) == released, name


def test_the_attributes_of_results():
    with quietly():
        now = attributes()
    for name, released in reference("released")["attributes"].items():
        assert set(released) <= set(now[name]), name
