site_name: pymc_lifetime
site_description: Life data analysis and parametric survival regression, by maximum likelihood and with PyMC
use_directory_urls: false  # so that the pages can be opened as files
theme:
  name: material
  font: false  # the reader's own fonts, and no request to a font server
  palette:
    primary: blue grey
    accent: deep orange
  features:
    - content.code.copy
    - navigation.footer
    - search.highlight
extra_css:
  - assets/manual.css
exclude_docs: |
  *.py
  *.pyc
validation:
  omitted_files: warn
  anchors: warn
hooks:
  - docs/hooks/snippets.py
  - docs/hooks/formulas.py
  - docs/hooks/search_from_files.py
markdown_extensions:
  - admonition
  - attr_list
  - tables
  - toc:
      permalink: true
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search:
      separator: '[\s\-,.:=()\[\]"]+'  # so that `quantile` is found in `fit.quantile(0.1)`
  - markdown-exec:
      languages: [python]
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/hooks/parameters.py]
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            merge_init_into_class: true
            members_order: source
            separate_signature: true
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - coming_from.md
  - Data and models:
      - censoring.md
      - regression.md
      - families.md
      - few_failures.md
      - causes.md
      - exposure.md
      - priors.md
  - Results:
      - predictions.md
      - warranty.md
      - beyond.md
      - maintenance.md
      - recipes.md
      - groups.md
      - checking.md
      - modes.md
      - saving.md
  - PyMC and the papers:
      - pymc.md
      - ewps.md
      - bxiips.md
      - wpf.md
      - distributions.md
      - custom.md
      - papers.md
  - Warnings: warnings.md
  - API reference:
      - Overview by task: api.md
      - api/data.md
      - api/fitting.md
      - api/predictions.md
      - api/checks.md
      - api/plots.md
      - api/pymc.md
      - api/families.md
  - Methods and details:
      - reference/input.md
      - reference/models.md
      - reference/priors.md
      - reference/answers.md
      - reference/intervals.md
      - reference/diagnostics.md
      - reference/handwritten.md
      - conversions.md
      - datasets.md
  - Evidence and limits:
      - limits.md
      - validation.md
      - drives.md
      - performance.md
      - architecture.md
      - Extending the library: extending.md
