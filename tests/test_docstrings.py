"""Every public call describes its parameters and its result in the NumPy style, and its examples run."""

import dataclasses
import doctest
import functools
import inspect
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import pymc_lifetime as lt
from pymc_lifetime.checks.loo import Loo
from pymc_lifetime.checks.predictive import PredictiveCheck
from pymc_lifetime.checks.residuals import Residuals
from pymc_lifetime.mle.hypotheses import HypothesisTest
from pymc_lifetime.predictions.forecast import Forecast

RESULTS = (Forecast, HypothesisTest, Loo, PredictiveCheck, Residuals)
#: An example that matches this draws from a posterior or builds a PyMC graph, which takes seconds.
USES_PYMC = re.compile(r"\bpm\.|pymc\b|sample\w*\(|\.dist\(")


def function_of(member):
    """The function behind a method or a property; any other member as it is."""
    if isinstance(member, property):
        return member.fget
    if isinstance(member, functools.cached_property):
        return member.func
    return getattr(member, "__func__", member)


def is_ours(thing):
    is_code = inspect.isclass(thing) or inspect.isfunction(thing)
    return is_code and thing.__module__.startswith("pymc_lifetime")


def public_calls():
    """The public classes, functions, methods and properties by name. An inherited method is listed once."""
    named = {name: getattr(lt, name) for name in lt.__all__}
    named |= {result.__name__: result for result in RESULTS}
    for module in ("tables", "datasets", "papers"):
        named |= {f"{module}.{name}": getattr(named[module], name) for name in named[module].__all__}
    calls = {name: thing for name, thing in named.items() if is_ours(thing)}
    classes = [name for name, thing in calls.items() if inspect.isclass(thing)]
    for name in sorted(classes, key=lambda name: len(calls[name].__mro__)):
        for attribute in dir(calls[name]):
            member = inspect.getattr_static(calls[name], attribute, None)
            if (
                not attribute.startswith("_")
                and is_ours(function_of(member))
                and member not in calls.values()
            ):
                calls[f"{name}.{attribute}"] = member
    return calls


CALLS = public_calls()


def docstring(name):
    return inspect.cleandoc(function_of(CALLS[name]).__doc__ or "")


def sections(text):
    """The body of each section of a docstring, by its heading."""
    _, *pieces = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.M)
    return dict(zip(pieces[::2], pieces[1::2], strict=True))


def described(section):
    """The names that head an entry, as in "a, b : float", and have an indented description below."""
    headings = re.findall(r"^(\S[^:\n]*).*\n +\S", section, re.M)
    return {name.strip(" *\\") for heading in headings for name in heading.split(",")}


def parameters(call):
    """The parameters that a user can pass. Users do not construct errors, fits or other results."""
    if inspect.isclass(call) and issubclass(call, (Exception, lt.Fit, *RESULTS)):
        return set()
    return set(inspect.signature(function_of(call)).parameters) - {"self", "cls"}


@pytest.mark.parametrize("name", CALLS)
def test_a_public_call_describes_its_parameters_and_its_result(name):
    call, text = CALLS[name], docstring(name)
    assert text, "There is no docstring."
    parts = sections(text)
    entries = described(parts.get("Parameters", "")) | described(parts.get("Other Parameters", ""))
    if inspect.isclass(call):
        entries |= described(parts.get("Attributes", ""))
    assert parameters(call) - entries == set(), "These parameters are not described."
    if call in RESULTS and dataclasses.is_dataclass(call):
        fields = {field.name for field in dataclasses.fields(call) if not field.name.startswith("_")}
        assert fields - entries == set(), "These attributes are not described."
    is_function = not isinstance(call, type | property | functools.cached_property)
    if is_function and inspect.signature(function_of(call)).return_annotation not in (None, "None"):
        assert described(parts.get("Returns", "")), "The result is not described."


def examples():
    for name in CALLS:
        if ">>>" in (text := docstring(name)):
            code = "".join(example.source for example in doctest.DocTestParser().get_examples(text))
            yield pytest.param(name, marks=pytest.mark.long if USES_PYMC.search(code) else pytest.mark.slow)


@pytest.mark.parametrize("name", list(examples()))
def test_an_example_gives_the_output_that_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        docstring(name), {"lt": lt, "np": np, "pd": pd}, name, name, 0
    )
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    report = []
    runner.run(example, out=report.append)
    plt.close("all")
    assert not report, "".join(report)


ANSWERS = [
    name
    for name in CALLS
    if name.startswith("Fit.") and name not in ("Fit.params", "Fit.save", "Fit.summary", "Fit.with_drift")
]


@pytest.mark.parametrize("name", ANSWERS)
def test_a_method_hands_on_every_argument_and_has_the_same_defaults(name, monkeypatch):
    kept = {}
    monkeypatch.setattr(
        "pymc_lifetime.results.fit.keeping", lambda function, keep: kept.update(keep=keep) or function
    )

    class Recording(lt.Fit):
        def _call(self, function, parts, progressbar, args, kwargs):
            signature = inspect.signature(function)
            return signature, {
                **signature.bind("self", *args, **kwargs).arguments,
                **kept,
                "progressbar": progressbar,
            }

    _, *declared = inspect.signature(CALLS[name]).parameters.values()
    given = {parameter.name: parameter.name for parameter in declared} | {"progressbar": False}
    signature, received = CALLS[name](Recording(None, []), **given)
    first, *expected = signature.parameters.values()
    assert received == {first.name: "self", **given}
    assert [(p.name, p.kind, p.default) for p in declared[:-1] if p.name != "keep"] == [
        (p.name, p.kind, p.default) for p in expected
    ]


@pytest.mark.long
@pytest.mark.parametrize(
    "expression, name",
    [
        ("model.mle().quantile", "Fit.quantile"),
        ("model.mle().plot_survival", "Fit.plot_survival"),
        ("model.mle().profile", "MLE.profile"),
        ("model.sample().forecast", "Fit.forecast"),
        ("model.sample().prior_check", "Posterior.prior_check"),
        ("model.starting_values", "Model.starting_values"),
        ("lt.compare", "compare"),
        ("lt.cross_check", "cross_check"),
        ("lt.from_pymc", "from_pymc"),
    ],
)
def test_an_editor_sees_the_signature_and_the_text_without_running_the_code(
    expression, name, tmp_path, monkeypatch
):
    jedi = pytest.importorskip("jedi")
    monkeypatch.setattr(jedi.settings, "cache_directory", str(tmp_path))
    code = f"import pymc_lifetime as lt\nmodel = lt.Model('time ~ 1', {{}})\n{expression}("
    script = jedi.Script(code, project=jedi.Project(ROOT), environment=jedi.InterpreterEnvironment())
    (signature,) = script.get_signatures()
    expected = [parameter for parameter in inspect.signature(CALLS[name]).parameters if parameter != "self"]
    assert [parameter.name for parameter in signature.params] == expected
    assert signature.docstring(raw=True) == docstring(name)
