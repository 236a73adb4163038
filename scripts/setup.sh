#!/usr/bin/env bash
# Installs whatever is missing on Debian or Ubuntu, and makes .venv on the Python that has QGIS.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(qgis python3-qgis qgis-providers python3-numba python3-scipy python3-gdal python3-matplotlib
    python3-venv libopenblas0-pthread)
if [[ ${1:-} == --peers ]]; then
    packages+=(gmt grass-core)
fi

if ! command -v dpkg-query >/dev/null; then
    echo "This set-up is for Debian and Ubuntu. Elsewhere, run 'make package' and install the zip in QGIS." >&2
    exit 1
fi

missing=()
for package in "${packages[@]}"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
done
if ((${#missing[@]})); then
    echo "Installing ${missing[*]}"
    as_root=(env DEBIAN_FRONTEND=noninteractive)
    ((EUID == 0)) || as_root=(sudo "${as_root[@]}")
    "${as_root[@]}" apt-get update -q
    "${as_root[@]}" apt-get install -qy --no-install-recommends "${missing[@]}"
fi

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
