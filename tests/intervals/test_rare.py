"""Intervals where a cause or a level has few failures, or none."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import quietly
from scipy import optimize, stats

import pymc_lifetime as lt

LIMITS = ["lower", "upper"]
WEAR = 100 * (-np.log1p(-(np.arange(30) + 0.5) / 30)) ** (1 / 3)


def fit(data, family="weibull", formula="time ~ 1", **options):
    with quietly():
        return lt.Model(formula, data, family, **options).mle()


def of_causes(**times):
    data = pd.DataFrame(
        [(t, cause) for cause, each in times.items() for t in each], columns=["time", "cause"]
    )
    return data, dict.fromkeys(times, "weibull")


FIVE = of_causes(wear=WEAR, a=[55], b=[10, 90], c=[30, 70], d=[45, 120])


@pytest.mark.slow
def test_rare_causes_leave_the_system_a_useful_limit():
    """Whatever the law, the first of 37 failures is a 98% lower bound on B10."""
    mle = fit(*FIVE, cause="cause")
    plain = mle.quantile(0.1, interval="likelihood").lower[0]
    default = mle.quantile(0.1).lower[0]
    assert FIVE[0].time.min() / 2 < default < plain
    assert mle.survival(default).lower[0] == pytest.approx(0.9, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["wear", "c"])
def test_a_cause_gets_the_interval_that_it_would_get_alone(cause):
    data = FIVE[0]
    alone = fit(data.assign(event=data.cause == cause), event="event").cumhazard([20, 100])
    among = fit(*FIVE, cause="cause").cumhazard([20, 100], causes=[cause])
    np.testing.assert_allclose(among[LIMITS], alone[LIMITS], rtol=1e-3)


def test_the_warning_names_each_cause_that_is_short():
    data, causes = of_causes(one=[50], seven=np.linspace(20, 140, 7), wear=WEAR)
    with pytest.warns(lt.LifetimeWarning, match="'one': 1 for 2, and of the cause 'seven': 7 for 2, where"):
        lt.Model("time ~ 1", data, causes, cause="cause").mle()


DESIGNS = pd.DataFrame({"time": [*WEAR, *[150] * 5], "event": [1] * 30 + [0] * 5, "new": [0] * 30 + [1] * 5})


@pytest.mark.parametrize("level", [0.3, 0.5, 0.9])
@pytest.mark.parametrize(
    ("family", "options"),
    [("lognormal", {"fixed": {"sigma": 0.4}}), ("weibull", {"fixed": {"alpha": 3}, "resolution": 5})],
)
def test_a_level_without_failures_gets_the_success_run(family, options, level):
    mle = fit(DESIGNS, family, "time ~ new", event="event", **options)
    bound = mle.survival(150, {"new": 1}, level=level, side="lower").lower[0]
    assert bound == pytest.approx((1 - level) ** (1 / 5), rel=1e-4)


@pytest.mark.parametrize("terms", ["new", "new + x"])
def test_the_success_run_needs_no_known_shape_at_the_tested_age(terms):
    data = DESIGNS.assign(x=np.where(DESIGNS.new, 0, np.arange(35) % 3))
    mle = fit(data, formula=f"time ~ {terms}", event="event")
    bound = mle.survival(150, {"new": 1, "x": 0}, level=0.9, side="lower").lower[0]
    assert bound == pytest.approx(0.1 ** (1 / 5), rel=1e-4)


def test_the_ratio_to_a_level_without_failures_is_the_binomial_bound():
    """Given 30 failures in all, none at the new level has the chance (1 - its share of the risk) ** 30."""
    mle = fit(DESIGNS, "exponential", "time ~ new", event="event")
    ratio = optimize.brentq(lambda r: stats.binom.pmf(0, 30, 750 / (750 + r * WEAR.sum())) - 0.1, 0.1, 100)
    assert mle.time_ratios(0.9, side="lower").lower.item() == pytest.approx(ratio, rel=1e-4)


@pytest.mark.slow
def test_a_cause_of_unknown_shape_that_never_occurred():
    data = pd.DataFrame({"time": 100.0, "cause": ["wear"] * 4 + ["censored"] * 16})
    mle = fit(data, {"wear": "exponential", "leak": "weibull"}, cause="cause")
    bound = mle.survival(100, level=0.9, side="lower", causes=["leak"]).lower[0]
    assert bound == pytest.approx(0.1 ** (1 / 20), rel=1e-4)


def test_probability_paper_names_the_cause_beside_a_covariate():
    data, causes = of_causes(wear=WEAR, leak=WEAR / 2)
    mle = fit(data.assign(lot=["a", "b"] * 30), causes, "time ~ lot", cause="cause")
    legend = mle.plot_probability(causes=["leak"], interval="wald").get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["leak alone, lot = a", "leak alone, lot = b"]
    plt.close("all")


def test_a_difference_allows_for_a_level_without_failures():
    """Nearly all old units have failed by 150, so the difference is about the new units' survival."""
    mle = fit(DESIGNS.assign(time=[*WEAR / 2, *[150] * 5]), formula="time ~ new", event="event")
    for interval, chance in [(None, 0.1), ("likelihood", np.exp(-(stats.norm.ppf(0.9) ** 2) / 2))]:
        found = mle.contrast(
            "survival", 150, {"new": 1}, {"new": 0}, level=0.9, side="lower", interval=interval
        )
        assert found.lower[0] == pytest.approx(chance ** (1 / 5), rel=1e-3)
