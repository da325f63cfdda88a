site_name: fastress
strict: true
hooks: [tools/site_hooks.py]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [wide.css]
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [tools/grouped_parameters.py]
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            filters: ["!^_"]
            line_length: 100
markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
nav:
  - index.md
  - tutorial.md
  - choosing.md
  - warnings.md
  - Books and data: [data.md, portfolios.md, risk.md, views.md, factor-model.md]
  - Methods: [garch.md, backtest.md, switching.md, regimes.md, transitive.md, elliptical.md, plausibility.md, shocks.md]
  - Without Python: [command-line.md, stress-file.md, input-files.md]
  - Reference:
      - python.md
      - reference/data.md
      - reference/risk.md
      - reference/views.md
      - reference/garch.md
      - reference/laws.md
      - reference/switching.md
      - reference/transitive.md
      - reference/plausibility.md
      - reference/factor-model.md
      - reference/plots.md
      - reference/running.md
  - examples/README.md
  - The project: [validation.md, performance.md, deployment.md, architecture.md]
