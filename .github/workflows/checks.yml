# This workflow passes actionlint, but has not yet run on GitHub. Its commands have run on Linux only.
name: Checks

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

env:
  # The real test images are other people's and are not in the repository, so their tests are
  # skipped here. A missing display or library still fails, because GitHub sets CI.
  ADSTV_DATA: none

jobs:
  static:
    name: Lint and manual
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make lint
      - run: make docs
      - uses: actions/upload-artifact@v4
        with:
          name: manual
          path: build/site

  test:
    name: Test on ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      # napari needs OpenGL, which the Linux and Windows runners lack.
      - uses: pyvista/setup-headless-display-action@v4
        with:
          qt: true
      - run: python -m pip install -e ".[test]"
      - run: python -m pytest -n auto --maxprocesses 4 --dist worksteal -ra
      - name: Install the wheel into a new environment, and try it
        if: runner.os != 'Windows'
        run: make wheel
