#!/usr/bin/env bash
# Runs the oldest Python, NumPy, SciPy and Matplotlib that Drumhead supports: those of QGIS 3's macOS package.
# Usage: oldest.sh [python or pytest] [its arguments]. The first run sets it up in build/oldest. It needs 'make setup' first.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)/build/oldest
source "$(dirname "$0")/installers.sh"
python=3.9
packages=(numpy==1.20.1 scipy==1.5.4 matplotlib==3.3.4 PyQt5-sip==12.11.1 pytest==8.4.2 pytest-qgis==2.1.0
    pytest-xdist==3.8.0 mpmath==1.3.0 PyKrige==1.7.0 contourpy==1.0.7 PyYAML==6.0.2 psycopg2-binary==2.9.10)

if [[ $(cat "$root/installed" 2>/dev/null) != "$python ${packages[*]}" ]]; then
    rm -rf "$root"
    conda_create "$root" python=$python pip
    "$root/bin/python" -m pip install -q --root-user-action=ignore "${packages[@]}"
    # No QGIS is built for this Python, but the system's bindings use so little of their own that they load in it.
    site=$root/lib/python$python/site-packages
    cp -rsn /usr/lib/python3/dist-packages/{qgis,osgeo,PyQt5} "$site"
    find "$site"/{qgis,osgeo,PyQt5} -name __pycache__ -prune -exec rm -rf {} +
    for module in "$site"/{qgis,osgeo}/*.cpython-*.so; do
        mv "$module" "${module%.cpython-*}.so"
    done
    # This one alone is tied to the system's NumPy.
    rm "$site/osgeo/_gdal_array.so"
    echo "$python ${packages[*]}" >"$root/installed"
fi

# QGIS looks for its own files beside the program, unless it is told.
QGIS_PREFIX_PATH=/usr exec "$root/bin/$1" "${@:2}"
