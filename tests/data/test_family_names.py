"""A family's name means the same wherever it is given."""

import pytest
from conftest import dataset, quietly

import pymc_lifetime as lt


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Weibull-Binomial", " EWB "])
def test_a_screening_gives_m_to_a_binomial_family_in_any_spelling(name):
    data = dataset("carbon_fibres")
    with quietly():
        table = lt.fit_families("time ~ 1", data, [name, "Weibull"], m=3)
        alone = lt.Model("time ~ 1", data, "weibull-binomial", m=3).mle()
    assert table.loglik[name] == pytest.approx(alone.loglik)
    assert table.loglik.notna().all()
