"""Tables as users have them: the same fit, or an error that says where and what to do."""

import math  # noqa: F401  (a formula uses it)

import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import dataset

import pymc_lifetime as lt

MOTORS = dataset("motors")
LOGLIK = -146.25429608  # R's survreg


def model(data, formula="time ~ arrhenius(temp)", **options):
    return lt.Model(formula, data, "weibull", **{"event": "event", **options})


def coded(failed, censored, dtype=None):
    return pd.Series([failed if e else censored for e in MOTORS.event], dtype=dtype)


@pytest.mark.parametrize(
    "status",
    [
        *(coded(True, False, dtype) for dtype in (None, "boolean", object, "category")),
        *(coded(1, 0, dtype) for dtype in ("int8", "Int64", "float32", "Float64", "category")),
        *(
            coded(*pair)
            for pair in [
                ("True", "false"),
                (" YES", "no "),
                ("Failed", "censored"),
                ("f", "S"),
                ("T", "F"),
                ("1", "0.0"),
            ]
        ),
        coded("F", "S", "category"),
    ],
    ids=lambda s: f"{s.iloc[10]!r}-{s.dtype}",
)
def test_status_codings(status):
    assert model(MOTORS.assign(event=status)).mle().loglik == pytest.approx(LOGLIK)


@pytest.mark.parametrize(
    "pair",
    [(2, 1), (1, -1), (0.5, 0), ("F", "F"), (2, 2), ("F", "0"), ("yes", "censored"), ("failed", "lost")],
)
def test_a_status_is_never_guessed(pair):
    with pytest.raises(lt.DataError, match=r"'event'.*values seen are.*Recode"):
        model(MOTORS.assign(event=coded(*pair)))


def test_a_status_that_was_forgotten_or_may_be_reversed_is_pointed_out():
    with pytest.warns(lt.LifetimeWarning, match="Pass event='event'"):
        model(MOTORS, event=None)
    with pytest.warns(lt.LifetimeWarning, match="pass its negation"):
        model(MOTORS.rename(columns={"event": "censored"}), event="censored")


@pytest.mark.parametrize(
    "data",
    [
        MOTORS.astype(str),
        MOTORS.astype(object),
        MOTORS.convert_dtypes(),
        MOTORS.convert_dtypes(dtype_backend="pyarrow"),
        MOTORS.astype({"time": "category", "temp": "uint8"}),
        MOTORS.assign(temp=MOTORS.temp.map(" {},0 ".format), time=MOTORS.time.map("{},00".format)),
        MOTORS.assign(time=pd.to_timedelta(MOTORS.time, "D")),
        MOTORS.sample(frac=1, random_state=0),
        MOTORS.set_axis([7] * 40),
        pl.DataFrame(MOTORS.to_dict("list")),
        {"time": MOTORS.time.set_axis(range(40, 0, -1)), "event": MOTORS.event, "temp": list(MOTORS.temp)},
        MOTORS.to_dict("records"),
    ],
)
def test_forms_of_a_table(data):
    assert model(data).mle().loglik == pytest.approx(LOGLIK)


def test_names_with_spaces_and_durations():
    data = pd.DataFrame(
        {"run time": pd.to_timedelta(MOTORS.time, "h"), "has failed": MOTORS.event, "oven (°C)": MOTORS.temp}
    )
    mle = model(data, "`run time` ~ arrhenius(`oven (°C)`)", event="has failed").mle()
    assert mle.loglik == pytest.approx(LOGLIK + 17 * np.log(24))
    assert "Times are in days" in repr(mle)
    assert mle.survival(pd.Timedelta(hours=7290.82793), {"oven (°C)": 150}).estimate[0] == pytest.approx(0.9)
    with pytest.raises(lt.DataError, match="Timedelta"):
        model(MOTORS).mle().survival(pd.Timedelta(hours=5))
    with pytest.raises(lt.DataError, match="same form"):
        model(data.assign(start=1), "`run time` ~ 1", event="has failed", entry="start")


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("time", 0, "failure at time 0.*resolution"),
        ("time", -1, "negative time"),
        ("time", np.nan, "missing time"),
        ("time", np.inf, "infinite time"),
        ("time", "5 h", "not plainly a number"),
        ("time", "1,234", "decimals or thousands"),
        ("event", None, "no status"),
        ("entry", 1e5, "entry later"),
        ("entry", np.nan, "missing entry"),
        ("count", -1, "negative weight"),
        ("temp", np.nan, "missing"),
        ("temp", "n/a", "missing"),
        ("temp", "hot", "not plainly a number"),
        ("lot", None, "missing"),
        ("lot", " ", "missing"),
    ],
)
def test_bad_values_name_the_column_and_the_row(column, value, message):
    data = MOTORS.assign(entry=0, count=1, lot=["a", "b"] * 20).astype(object).set_axis(range(100, 140))
    data.loc[112, column] = value
    with pytest.raises(lt.DataError, match=message) as caught:
        model(data, "time ~ temp + lot", entry="entry", weights="count")
    assert f"Column {column!r}" in str(caught.value)
    assert "row 112 (at position 12)" in str(caught.value)


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("time ~ Temp", {}, "no column 'Temp'.*Did you mean 'temp'"),
        ("time ~ log(tmp)", {}, "no column 'tmp'"),
        ("~ temp", {}, "time column on its left"),
        ("log(time) ~ temp", {}, "untransformed"),
        ("time ~ temp +", {}, "cannot be read"),
        ("time ~ time", {}, "is the response"),
        ("time ~ log(temp - 150)", {}, "no finite value in rows 0, 1"),
        ("time ~ temp + f", {"f": MOTORS.temp * 1.8 + 32}, "'temp', 'f' are collinear"),
        ("time ~ temp + c", {"c": 3.1}, "'c', 'Intercept' are collinear"),
        ("time ~ lot", {"lot": "A"}, "only one level"),
        ("time ~ alpha", {"alpha": MOTORS.temp}, r"write I\(alpha\)"),
        ("time ~ I(temp - temp.mean())", {}, "depends on the other rows"),
        ("time ~ x", {"x": ["1,250", "2,500"] * 20}, "decimals or thousands"),
        ("time ~ x", {"x": ["150 °C", "170 °C"] * 20}, r"write C\("),
        ("time ~ x", {"x": ["007", "012"] * 20}, "leading zeros"),
        ("time ~ x", {"x": pd.Timestamp("2020-01-01")}, "dates"),
        ("time ~ scale(`a+`) + scale(`a-`)", {"a+": MOTORS.temp, "a-": MOTORS.index}, "only in punctuation"),
        ("time ~ offset(temp)", {}, "no such function"),
        ("time ~ .", {}, "Name the covariates"),
        ("time ~ x * (1 | temp)", {"x": 1}, "can only be added"),
    ],
)
def test_bad_formulas_and_covariates(formula, change, message):
    with pytest.raises(lt.DataError, match=message):
        model(MOTORS.assign(**change), formula)


def test_windows_that_cannot_be():
    with pytest.raises(lt.DataError, match=r"'upper' has an upper end below.*row 1"):
        model({"time": [1, 5], "upper": [2, 4]}, "time ~ 1", event=None, upper="upper")
    with pytest.raises(lt.DataError, match="contradicts"):
        model({"time": [1, 5], "upper": [2, None], "event": [1, 1]}, "time ~ 1", upper="upper")


@pytest.mark.parametrize(
    "formula",
    ["time ~ serial", "time ~ C(number)", "time ~ C(number + 1)", "time ~ a:b", "time ~ C(a) * C(b)"],
)
@pytest.mark.slow
def test_too_many_terms_are_refused_before_they_are_built(formula):
    number = np.arange(200_000)
    data = {"time": number + 1, "event": 1, "number": number, "serial": "SN" + pd.Series(number).astype(str)}
    data |= {"a": "x" + pd.Series(number % 100).astype(str), "b": "y" + pd.Series(number % 97).astype(str)}
    with pytest.raises(lt.DataError, match=r"limit is [15]000 terms"):
        model(data, formula)


def test_rows_that_say_nothing_change_nothing():
    extra = pd.DataFrame({"time": [0, 1e9], "event": [0, 1], "temp": [500, 900], "count": [4, 0]})
    plain, padded = (model(MOTORS), model(pd.concat([MOTORS.assign(count=1), extra]), weights="count"))
    assert padded.priors == plain.priors
    assert (padded.mle().loglik, padded.mle().bic) == pytest.approx((LOGLIK, plain.mle().bic))


def test_counts_are_repeated_rows():
    pooled = MOTORS.value_counts().reset_index()
    assert model(pooled, weights="count").priors == model(MOTORS).priors
    pd.testing.assert_frame_equal(
        model(pooled, weights="count").mle().summary(), model(MOTORS).mle().summary(), rtol=1e-4
    )


def test_a_model_is_apart_from_its_table():
    data = MOTORS.astype(float)
    made = model(data)
    data.loc[:, ["time", "temp"]] = 1.0
    assert made.mle().loglik == pytest.approx(LOGLIK)


def test_formulas_may_use_the_callers_functions_and_constants():
    offset = 273.15  # noqa: F841

    def inverse(x):
        return 1 / x

    assert lt.Model(
        "time ~ inverse(temp + offset + 0 * math.pi)", MOTORS, "weibull", "event"
    ).mle().loglik == pytest.approx(LOGLIK)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"theta": 0}}, "The model has Intercept"),
        ({"fixed": {"lam": 1}}, "name its terms"),
        ({"fixed": {"alpha": 0}}, "alpha > 0"),
        ({"bounds": {"alpha": (3, 1)}}, "no room"),
        ({"bounds": {"alpha": 3}}, r"\(lower, upper\)"),
        ({"fixed": {"alpha": 1}, "bounds": {"alpha": (2, 3)}}, "outside its bounds"),
        ({"formulas": {"k": "~ temp"}}, "names 'k'"),
        ({"link": "logit"}, "no link"),
        ({"resolution": -1}, "negative resolution"),
        ({"event": MOTORS.event}, "name of a column"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        model(MOTORS, **options)


def test_a_fixed_end_must_lie_above_the_data():
    with pytest.raises(ValueError, match="above the largest time, 300"):
        lt.Model("time ~ 1", dataset("devices"), "wpf", fixed={"lam": 300})


def heat_band(temp):
    return pd.cut(temp, [140, 180, 230])


@pytest.mark.filterwarnings("ignore:Data has categories outside", "ignore:Constructing a Categorical")
@pytest.mark.parametrize("formula", ["time ~ heat_band(temp)", "time ~ C(heat_band(temp))"])
def test_a_computed_factor_without_a_level_is_refused(formula):
    """250 lies outside the bins, and must not be taken for the first of them."""
    with pytest.raises(lt.DataError, match="takes nan, outside its levels"):
        model(MOTORS.replace({"temp": {220: 250}}), formula)
    fit = model(MOTORS, formula).mle()
    with pytest.raises(lt.DataError, match="takes nan, outside its levels"):
        fit.survival(100, {"temp": 250})
