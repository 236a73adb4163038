#!/usr/bin/env bash
# Installs whatever is missing on Debian or Ubuntu, and makes .venv on the Python that has QGIS.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/installers.sh

packages=(qgis python3-qgis qgis-providers python3-numba python3-scipy python3-gdal python3-matplotlib
    python3-venv libopenblas0-pthread)
if [[ ${1:-} == --peers ]]; then
    packages+=(gmt grass-core python3-pandas python3-xarray python3-distributed)
fi

apt_install "${packages[@]}"

# The first python3 on PATH may be one without QGIS.
wanted=$(echo "$PWD" && /usr/bin/python3 --version && cat scripts/requirements-dev.txt scripts/setup.sh)
if [[ $(cat .venv/installed 2>/dev/null) != "$wanted" ]]; then
    echo "Making .venv"
    /usr/bin/python3 -m venv --clear --system-site-packages .venv
    .venv/bin/python -m pip install -q --ignore-installed -r scripts/requirements-dev.txt
    # Its dependencies would replace the NumPy that QGIS was built for.
    .venv/bin/python -m pip install -q --no-deps PyKrige==1.7.3
    echo "$wanted" >.venv/installed
fi
