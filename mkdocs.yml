site_name: kirchfwi
site_description: Elastic inversion of multicomponent seismic records with Kirchhoff prestack time operators
site_dir: build/site
# The built pages open from disk, and need no network.
use_directory_urls: false

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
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
            docstring_style: numpy
            docstring_section_style: list
            members_order: source
            filters: ["!^_"]
            show_root_heading: true
            show_source: false
            show_bases: false

nav:
  - Home: index.md
  - Examples:
      - examples/shot-records.md
      - examples/arrays.md
      - examples/pylops.md
  - Running a job:
      - job.md
      - results.md
      - verdict.md
      - ties.md
      - review.md
      - workspace.md
      - facies.md
      - large-surveys.md
  - Your data:
      - seismic-files.md
      - stacks.md
      - wells.md
      - tables.md
      - processing.md
      - conditioning.md
      - sea.md
      - velocities.md
      - anisotropy.md
      - structure.md
  - Python:
      - python.md
      - reference/commands.md
      - reference/values.md
      - reference/operators.md
  - How it works:
      - method.md
      - reference/formulas.md
      - architecture.md
      - papers.md
      - accuracy.md
      - speed.md
