site_name: pymc_lifetime
theme: readthedocs
exclude_docs: |
  *.py
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - tables
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            merge_init_into_class: true
            members_order: source
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
nav:
  - index.md
  - tutorial.md
  - warranty.md
  - groups.md
  - How to:
      - censoring.md
      - regression.md
      - exposure.md
      - causes.md
      - few_failures.md
      - priors.md
      - modes.md
      - predictions.md
      - checking.md
      - pymc.md
      - custom.md
      - saving.md
  - Reference:
      - families.md
      - conversions.md
      - papers.md
      - validation.md
      - drives.md
      - performance.md
      - limits.md
      - api.md
      - architecture.md
