# The manual as a site: `python dev.py docs`. docs/hooks.py adds the navigation and the API.
site_name: runcontrol
site_description: Tells a running simulation when it has run long enough.
site_dir: build/site
strict: true
use_directory_urls: false  # So that it can be read from a folder. Only the search needs a server.
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The reader's own fonts, so that a page asks nothing of another host.
  features: [navigation.tabs, navigation.footer, toc.integrate, content.code.copy]
  palette:
    primary: blue grey

markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - tables
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Docstrings describe settings that arrive as **keywords, and leave types to the code.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            show_source: false
            show_bases: false
            members_order: source
            merge_init_into_class: true
            inherited_members: true
            filters: ["!^_"]
