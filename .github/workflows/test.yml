# The README's commands, on the three systems that regap has wheels of its libraries for.
name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  readme:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    defaults:
      run:
        shell: bash
    env:
      # The Makefile's default is python3, which Windows lacks.
      PYTHON: python
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install make
        if: runner.os == 'Windows'
        run: choco install make --no-progress
      - run: pip install .
      - run: regap reconstruct data/sample/intensity.tif --support data/sample/support.tif --epsilon 2x --quiet -o smoke.h5
      - run: make demo
      - run: make test
