# `make docs` builds the manual and the API reference into site/.
site_name: StochMatch
use_directory_urls: false # so that the pages can be opened from disk, without a server
hooks: [docs/theme/hooks.py]
exclude_docs: |
  /theme/*
  !/theme/*.css
watch: [README.md, CHANGELOG.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the default fonts would be fetched from another host
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [theme/extra.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 90
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false

nav:
  - Home: README.md
  - glossary.md
  - Using it:
      - your-data.md
      - history.md
      - advice.md
      - rounds.md
      - overbooking.md
      - comparing.md
  - Learning:
      - tutorial.md
      - environments.md
      - rl-libraries.md
      - training.md
  - Theory and figures:
      - algorithms.md
      - bounds.md
      - results.md
      - performance.md
  - API reference:
      - What is public: reference/index.md
      - reference/instances.md
      - reference/generators.md
      - reference/environments.md
      - reference/policies.md
      - reference/built-in-policies.md
      - reference/bounds.md
      - reference/comparing.md
      - reference/advice.md
      - reference/contention.md
      - reference/agents.md
  - The project:
      - architecture.md
      - CHANGELOG.md
