"""An MkDocs hook that puts the output, warnings and figures of each Python block under it.

markdown-exec runs the blocks, in one namespace for each page. A block that is meant to warn says
`# warns`. Set PAGES to names such as "tutorial warranty" to run those pages alone.
"""

import base64
import html
import io
import logging
import os
import re
import tempfile
import warnings

import markdown_exec
import matplotlib.pyplot as plt
import pandas as pd

from pymc_lifetime import LifetimeWarning

BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```$", re.S | re.M)
PIXELS_PER_INCH = 90  # as displayed; figures are drawn at twice that, for dense screens

log = logging.getLogger("mkdocs.hooks.snippets")
scratch = tempfile.TemporaryDirectory()  # for the files that snippets write
plt.switch_backend("agg")
pd.set_option("display.max_columns", None, "display.width", 120)  # as in a wide terminal


def on_config(config):
    for fence in config.mdx_configs["pymdownx.superfences"]["custom_fences"]:
        if fence["name"] == "python":
            fence["format"] = run_block


def on_page_markdown(markdown, page, **_):
    """Follow each block with a copy that markdown-exec replaces with the results."""
    chosen = os.environ.get("PAGES", "").split()
    if chosen and page.file.name not in chosen:
        return markdown
    fence = f'```python exec="on" result="text" session="{page.file.name}"'
    return BLOCK.sub(lambda block: f"{block[0]}\n\n{block[1]}{fence}\n{block[2]}{block[1]}```", markdown)


def run_block(source, language, css_class, options, md, **extras):
    options = {**options, "workdir": scratch.name}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LifetimeWarning)
        printed = markdown_exec.formatter(source, language, css_class, options, md, **extras)
    messages = [str(warning.message) for warning in caught if warning.category is LifetimeWarning]
    if bool(messages) != ("# warns" in source):
        log.warning("A block must warn if, and only if, it says '# warns':\n%s\n%s", source, messages)
    parts = [*map(warning_as_html, messages), str(printed)]
    parts += [figure_as_html(plt.figure(number)) for number in plt.get_fignums()]
    plt.close("all")
    return f'<div class="output">{"".join(parts)}</div>'


def warning_as_html(message):
    return f'<p class="warned"><strong>LifetimeWarning:</strong> {html.escape(message)}</p>'


def figure_as_html(figure):
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=2 * PIXELS_PER_INCH, bbox_inches="tight")
    encoded = base64.b64encode(image.getvalue()).decode()
    labelled = [ax for ax in figure.axes if ax.get_xlabel() and ax.get_ylabel()]
    panels = dict.fromkeys(f"{ax.get_ylabel()} against {ax.get_xlabel()}" for ax in labelled)
    description = html.escape("; ".join(panels) or "The figure that the code above draws")
    width = round(figure.get_figwidth() * PIXELS_PER_INCH)
    return f'<img src="data:image/png;base64,{encoded}" alt="{description}" width="{width}">'
