"""Every snippet and example runs."""

import re
import runpy
import sys
import textwrap
from contextlib import nullcontext

import matplotlib.pyplot as plt
import pytest
from conftest import ROOT, SHARED

import pymc_lifetime as lt

pytestmark = pytest.mark.slow

SNIPPET = re.compile(r"^( *)```python\n(.*?)^\1```$", re.S | re.M)
FIRST_PAGES = ("index.md", "tutorial.md")  # `make long` runs the others
PAGES = [
    pytest.param(page, id=page.name, marks=() if page.name in FIRST_PAGES else pytest.mark.long)
    for page in sorted(ROOT.glob("docs/**/*.md"))
    if SNIPPET.search(page.read_text("utf-8"))
]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def run_example(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")


def run_page(page):
    """Run a page's snippets, which may warn only where they say so, and return the names that they made."""
    names = {}
    for _, snippet in SNIPPET.findall(page.read_text("utf-8")):
        with pytest.warns(lt.LifetimeWarning) if "# warns" in snippet else nullcontext():
            exec(compile(textwrap.dedent(snippet), str(page), "exec"), names)
        plt.close("all")
    return names


@pytest.mark.parametrize("page", PAGES)
def test_snippets_run(page, capsys):
    run_page(page)
    assert capsys.readouterr().out


def test_the_readme_shows_what_its_two_examples_give():
    names = run_page(ROOT / "README.md")
    shown = re.findall(r"^0 +0 +0.1 +(\S+) +(\S+) +(\S+)$", (ROOT / "README.md").read_text("utf-8"), re.M)
    lives = [
        names[fit].quantile(0.1, {"temp": 130}).loc[0, ["estimate", "lower", "upper"]].to_list()
        for fit in ("posterior", "fit")
    ]
    # The limits of 4,000 draws have a Monte Carlo error of about 2%.
    assert lives[0] == pytest.approx(lives[1], rel=0.08)
    for life, numbers in zip(lives, shown, strict=True):
        assert life == pytest.approx([float(number) for number in numbers], rel=0.08)


def test_the_demo(monkeypatch, tmp_path, capsys):
    posterior = run_example("accelerated_life_test", monkeypatch)["posterior"]
    assert (posterior.summary().r_hat.max() <= 1.01, posterior.divergences) == (True, 0)
    assert capsys.readouterr().out.count("agrees") == 7
    assert (tmp_path / "output" / "motors_arviz_ppc.png").exists()


@pytest.mark.parametrize(
    ("name", "plot"),
    [
        ("fleet_forecast", "fans"),
        ("inspection_data", "cracks"),
        ("bathtub_hazard", "devices"),
        ("warranty_returns", "warranty"),
        ("two_groups", "lung"),
        ("competing_causes", "mgus"),
    ],
)
def test_examples(name, plot, monkeypatch, tmp_path):
    run_example(name, monkeypatch)
    assert (tmp_path / "output" / f"{plot}.png").exists()


def test_the_hand_written_model(monkeypatch):
    posterior = run_example("own_pymc_model", monkeypatch)["fit"].idata.posterior
    assert posterior["end"].min() > 300
    assert float(posterior["c"].median()) > 2


def test_the_stress_with_an_error(monkeypatch, tmp_path):
    fit = run_example("stress_with_error", monkeypatch)["fit"]
    exact, scattered = (fit.quantile(0.1, {name: 130}).iloc[0] for name in ("actual", "setting"))
    assert exact.lower < 22_800 < exact.upper  # the Weibull MLE without the error
    assert scattered.upper - scattered.lower > exact.upper - exact.lower
    assert (tmp_path / "output" / "stress_with_error.png").exists()


@pytest.mark.long
def test_the_papers_page_holds_the_verdicts_of_the_script(monkeypatch, capsys):
    run_example("reproduce_papers", monkeypatch, "--quick", *([SHARED] if SHARED.exists() else []))
    verdicts = dict(
        line.split(None, 1) for line in capsys.readouterr().out.split("Verdicts\n")[1].splitlines()
    )
    assert list(verdicts) == lt.papers.names()
    page = (ROOT / "docs" / "papers.md").read_text("utf-8")
    for name, verdict in verdicts.items():
        if not verdict.startswith(("skipped", "simulation")):
            assert re.search(rf"`{name}` \|.*\| {verdict} \|", page), name
