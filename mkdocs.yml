site_name: napari-adstv
site_description: Clean and sharpen microscopy images, and measure how their fibres run
site_dir: build/site
# Pages are plain files, so that the site also opens from a folder. Its search needs a server.
use_directory_urls: false
watch: [src]

nav:
  - Start:
      - What it does: index.md
      - What is new: whats-new.md
  - Tasks:
      - Clean an image: denoising.md
      - Noise or specimen?: noise.md
      - Clean a z-stack: volumes.md
      - Clean a time-lapse: time-lapses.md
      - Remove stripes: repair.md
      - Sharpen: deconvolution.md
      - Compare alignment (tutorial): tutorial.md
      - Compare conditions: experiments.md
      - Measure fibres: fibres.md
      - Trace single fibres: tracing.md
      - Measure orientation: orientation.md
      - Run a folder: command.md
      - Work on large images: large-images.md
      - Write the methods paragraph: reporting.md
  - Look up:
      - The widgets: widgets.md
      - Files: files.md
      - Microscopes' files: instruments.md
      - Limits: limits.md
      - Glossary: glossary.md
  - Python:
      - Overview: api.md
      - Scripting napari: scripting.md
      - API reference: reference.md
  - Background:
      - Benchmarks: benchmarks.md
      - The method: method.md
      - The published models: paper.md
      - Architecture: architecture.md

theme:
  name: material
  font: false
  icon:
    logo: material/microscope
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [scripts/docstrings.py]
            heading_level: 3
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
