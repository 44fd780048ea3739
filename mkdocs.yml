site_name: qhybrid
theme:
  name: material
  font: false  # nothing is fetched from the network
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [manual.css]
hooks: [tools/tutorials.py, tools/examples.py, tools/maths.py, tools/commands.py]
watch: [demos]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.arithmatex:
      generic: true
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [griffe_sphinx]  # a field's "#:" comment is its description
            show_root_heading: true
            show_source: false
            show_labels: false
            show_attribute_values: false
            members_order: source
            heading_level: 3
            filters:
              - "!^_"
              # Members that qhybrid's own modules share, and that are not released.
              - "!^(fit|for_round|whole_model|unused_settings|encoding_for|encoding_layout)$"
              - "!^(bits_of|tours_of|penalty|content_hash|completed|train_and_sample)$"
              - "!^(continued|rebuilt_algorithm|simulation|blueprint)$"
            docstring_options:
              warn_missing_types: false
nav:
  - Getting started:
      - index.md
      - tutorials/01_first_solve.md
  - Tutorials:
      - tutorials/02_cbqoa.md
      - tutorials/03_qemc.md
      - tutorials/04_cnr.md
      - tutorials/05_optax_loop.md
      - tutorials/06_your_qaoa_script.md
      - tutorials/07_noisy_chip.md
      - tutorials/08_hundred_qubits.md
      - tutorials/09_scheduling.md
      - tutorials/10_portfolio.md
      - tutorials/11_your_own.md
      - tutorials/12_study.md
      - tutorials/13_learned_angles.md
      - tutorials/14_predict_then_optimise.md
  - How-to guides:
      - algorithms.md
      - models.md
      - results.md
      - devices.md
      - gpus.md
      - hardware.md
      - studies.md
      - differentiable.md
      - extending.md
      - development.md
  - Explanation:
      - cbqoa.md
      - cbqoa-on-a-chip.md
      - qemc.md
      - qaoa.md
      - cnr.md
      - simulator.md
      - wide.md
      - gates.md
      - noise.md
      - papers.md
      - architecture.md
  - Reference:
      - problems.md
      - formats.md
      - stored-files.md
      - performance.md
      - command-line.md
      - api.md
