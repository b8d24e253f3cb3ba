"""The manual explains every warning, and its reference lists every public name."""

import ast
import inspect
import re

import pytest
from conftest import ROOT

import pymc_lifetime as lt

VARIABLE = "…"


def wording(node):
    """The text of a string literal, with a mark for each field of an f-string; None for other nodes."""
    if isinstance(node, ast.JoinedStr):
        return "".join(part.value if isinstance(part, ast.Constant) else VARIABLE for part in node.values)
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    return None


def is_quoted(quotation, text):
    return re.search(".*".join(map(re.escape, quotation.split(VARIABLE))), text) is not None


@pytest.fixture(scope="module")
def source():
    files = (ROOT / "pymc_lifetime").rglob("*.py")
    return [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]


@pytest.fixture(scope="module")
def quotations():
    return re.findall(r"^> (.*)", (ROOT / "docs" / "warnings.md").read_text("utf-8"), re.M)


@pytest.mark.slow
def test_each_quoted_warning_is_in_the_source(source, quotations):
    texts = "\n".join(filter(None, map(wording, source)))
    assert [quotation for quotation in quotations if not is_quoted(quotation, texts)] == []


@pytest.mark.slow
def test_each_warning_that_is_written_in_its_call_is_quoted(source, quotations):
    calls = [node for node in source if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "warn"]
    messages = [text for call in calls if (text := wording(call.args[0]))]
    own = [message for message in messages if not message.startswith(("… If ", "For …: "))]  # not passed on
    assert len(own) > 15
    assert [text for text in own if not any(is_quoted(quotation, text) for quotation in quotations)] == []


def test_the_reference_lists_every_public_name():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "api").glob("*.md"))
    # The site's generator takes `pymc_lifetime.family` for a module, so that function has its full path.
    listed = set(re.findall(r"^::: pymc_lifetime\.(?:families\.lookup\.)?(\S+)", pages, re.M))
    methods = {f"Fit.{name}" for name, _ in inspect.getmembers(lt.Fit) if not name.startswith("_")}
    assert {*lt.__all__, *methods} - {"__version__", "mle"} - listed == set()
