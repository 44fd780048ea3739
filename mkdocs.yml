site_name: qhybrid
theme: readthedocs
markdown_extensions: [tables, fenced_code]
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            members_order: source
            heading_level: 3
            filters:
              - "!^_"
              # Members that qhybrid's own modules share, and that are not released.
              - "!^(fit|for_round|whole_model|idle_settings|encoding_for|encoding_layout)$"
              - "!^(greedy_starts|choose_window|window|bits_of|tours_of|penalty|first_revision)$"
              - "!^(continued|rebuilt_algorithm|simulation|blueprint)$"
            docstring_options:
              warn_missing_types: false
nav:
  - index.md
  - problems.md
  - formats.md
  - algorithms.md
  - cbqoa.md
  - qemc.md
  - qaoa.md
  - cnr.md
  - wide.md
  - results.md
  - devices.md
  - hardware.md
  - studies.md
  - performance.md
  - papers.md
  - architecture.md
  - extending.md
  - development.md
  - api.md
