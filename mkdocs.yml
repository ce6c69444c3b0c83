site_name: wdn-gym
strict: true
use_directory_urls: false  # So that it opens from disk.
exclude_docs: |
  *.py
  __pycache__/
validation: { anchors: warn, omitted_files: warn, unrecognized_links: warn }
theme:
  name: material
  font: false  # Or each page would fetch it from Google.
  features: [content.code.copy, navigation.sections, navigation.footer, toc.integrate]
markdown_extensions: [tables, pymdownx.superfences, { toc: { permalink: true } }]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            show_if_no_docstring: true
            separate_signature: true
            members: false
nav:
  - Overview: index.md
  - For researchers: [first-agent.md, environments.md, training.md, studies.md, extending.md]
  - For engineers: [your-network.md, sound-designs.md, problem-files.md, price-lists.md, limits.md]
  - For both: [methods.md, results.md]
  - Reference:
      - reference/environments.md
      - reference/benchmarks.md
      - reference/files.md
      - reference/commands.md
      - reference/api.md
