# The install as docs/install.md prints it, and a quick part of the tests, on each system. .ci/run has all the checks.
name: Systems

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  install-and-test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"

      - name: Install on Linux or macOS
        if: runner.os != 'Windows'
        run: |
          python3 -m venv .venv
          source .venv/bin/activate
          python -m pip install -e ".[lab]"
          echo "$PWD/.venv/bin" >> "$GITHUB_PATH"
      - name: Install on Windows
        if: runner.os == 'Windows'
        shell: cmd
        env:
          PY_PYTHON: "3.11"
        # In a batch file, `call` lets the next lines run, and an error would otherwise pass unnoticed.
        run: |
          py -m venv .venv || exit 1
          call .venv\Scripts\activate || exit 1
          python -m pip install -e ".[lab]" || exit 1
          echo %CD%\.venv\Scripts>> "%GITHUB_PATH%"

      - run: python -m jupyter lab --version
      - run: python -m pip install hypothesis nbval pytest pytest-timeout
      - run: >-
          python -m pytest tests/test_systems.py tests/core tests/paper/test_algorithms.py
          tests/planner/reading/test_faults.py
