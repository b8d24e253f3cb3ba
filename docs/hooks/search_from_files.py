"""An MkDocs hook that makes the theme's search work when the pages are opened as files.

A browser lets such a page load scripts, but not fetch the index or start a worker from a file. So both are
also written as scripts. The theme looks for the index there by itself.
"""

import json
from pathlib import Path

WORKER_SCRIPT = "search/worker_from_text.js"
START_FROM_TEXT = """if (location.protocol === "file:") {
  const address = URL.createObjectURL(new Blob([%s]));
  window.Worker = class extends Worker { constructor() { super(address); } };
}
"""


def on_config(config):
    config.extra["polyfills"] = [WORKER_SCRIPT]


def on_post_build(config):
    site = Path(config.site_dir)
    index = (site / "search" / "search_index.json").read_text("utf-8")
    (site / "search" / "search_index.js").write_text(f"var __index = {index};", "utf-8")
    worker = next(site.glob("assets/javascripts/workers/search.*.js")).read_text("utf-8")
    (site / WORKER_SCRIPT).write_text(START_FROM_TEXT % json.dumps(worker), "utf-8")
