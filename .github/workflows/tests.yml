# The tests, in a real QGIS from conda-forge on each system. This workflow is linted, but has not been run.
name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  qgis:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest, ubuntu-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 90
    defaults:
      run:
        # A login shell, so that the environment is active.
        shell: bash -el {0}
    env:
      QT_QPA_PLATFORM: offscreen
      OPENBLAS_NUM_THREADS: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: qgis
          condarc: "channels: [conda-forge]"
          create-args: qgis=3.44 scipy matplotlib-base pip
          init-shell: bash
      - name: Install the test tools
        run: python -m pip install pytest==9.2.0 pytest-qgis==5.0.2 pytest-xdist==3.8.0 mpmath==1.3.0 PyKrige==1.7.3
      - name: Test without Numba, as most users have it
        run: pytest tests --numprocesses auto -m "not slow"
      - name: Add Numba as users would
        run: pytest tests/algorithms/speedup -m slow
