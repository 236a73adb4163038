#!/usr/bin/env bash
# Runs the newest QGIS 3, from conda-forge, with its own Python, GDAL, NumPy and SciPy, and no Numba.
# Usage: newest.sh [a program, such as pytest or qgis] [its arguments]. The first run sets it up in build/newest.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)/build/newest
source "$(dirname "$0")/installers.sh"
programs=(qgis=3.44 scipy matplotlib-base pip actionlint)
packages=(pytest==9.2.0 pytest-qgis==5.0.2 pytest-xdist==3.8.0 mpmath==1.3.0 PyKrige==1.7.3)

if [[ $(cat "$root/installed" 2>/dev/null) != "${programs[*]} ${packages[*]}" ]]; then
    rm -rf "$root"
    conda_create "$root" "${programs[@]}"
    "$root/bin/python" -m pip install -q --root-user-action=ignore "${packages[@]}"
    echo "${programs[*]} ${packages[*]}" >"$root/installed"
fi

exec "$(conda_program)" run --prefix "$root" "$@"
