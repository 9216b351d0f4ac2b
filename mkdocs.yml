# `make docs` builds this into build/site. The site loads nothing from the network.
site_name: stochc
site_description: A modelling language for energy decisions under uncertainty
site_dir: build/site
use_directory_urls: false  # so that links work from the file system too
strict: true
hooks: [docs/site/hooks.py]
exclude_docs: /site/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}
extra:
  generator: false
extra_css: [manual.css]

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/linked]  # made by `make links`
          options:
            allow_inspection: false
            docstring_section_style: list
            extensions: [docs/site/docstrings.py]
            filters: ["!^_"]
            line_length: 100
            members_order: source
            merge_init_into_class: true
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false

nav:
  - Home:
      - index.md
      - installing.md
      - changelog.md
      - contributing.md
  - Tutorials:
      - A first model: tutorial.md
      - A trader: tutorials/trader.md
      - A hydro planner: tutorials/hydro.md
      - A site owner: tutorials/site.md
  - How to:
      - Write a model:
          - starting.md
          - editor.md
          - data.md
          - importing.md
          - errors.md
      - Model assets:
          - battery.md
          - reserves.md
          - wind.md
          - hydro.md
          - hydrothermal.md
          - sites.md
          - investment.md
      - Test and compare:
          - backtests.md
          - studies.md
          - analysis.md
          - lookahead.md
          - calibration.md
          - own-policies.md
      - Put it to work:
          - reports.md
          - saving.md
          - live.md
          - parallel.md
          - embedding.md
          - exporting.md
  - Explanations:
      - methods.md
      - time.md
      - price-models.md
      - prices.md
      - accuracy.md
      - interior-point.md
      - papers.md
      - architecture.md
  - Reference:
      - language.md
      - functions.md
      - library.md
      - processes.md
      - layouts.md
      - commands.md
      - api.md
      - backends.md
      - formats.md
      - examples.md
  - Measurements:
      - measurements/index.md
      - measurements/sddp.md
      - measurements/national.md
      - measurements/parallel.md
      - measurements/trading.md
      - measurements/wind.md
      - measurements/lookahead.md
      - measurements/calibration.md
      - measurements/processes.md
      - measurements/accuracy.md
      - measurements/interior-point.md
      - measurements/compiling.md
      - measurements/tools.md
      - measurements/datasets.md
  - Glossary: glossary.md
