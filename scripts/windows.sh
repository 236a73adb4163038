#!/usr/bin/env bash
# Runs Windows' own Python, with the Windows builds of NumPy, SciPy and Numba, under Wine. It has no QGIS.
# Usage: windows.sh [Python's arguments]. The first run sets it up in build/windows, which takes about 2 GB.
# It needs 'make setup' first.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)/build/windows
source "$(dirname "$0")/installers.sh"
# Like the later releases of QGIS 3 for Windows. Its NumPy's default integer has 32 bits.
python=3.12
packages=(numpy==1.26.4 scipy==1.13.1 numba==0.60.0 pytest==9.2.0 pytest-xdist==3.8.0 colorama mpmath==1.3.0
    PyKrige==1.7.2 contourpy==1.2.1 pip)

export WINEPREFIX=$root/wine WINEDLLOVERRIDES="ucrtbase=n,b;mscoree=;mshtml=" WINEDEBUG=-all LC_ALL=C.UTF-8
unset DISPLAY WAYLAND_DISPLAY

apt_install wine wine64
if [[ $(cat "$root/installed" 2>/dev/null) != "$python ${packages[*]}" ]]; then
    rm -rf "$root"
    conda_create "$root/python" python=$python --platform win-64
    "$root/../../.venv/bin/python" -m pip install -q --target "$root/python/Lib/site-packages" --only-binary=:all: \
        --platform win_amd64 --python-version $python --no-warn-conflicts "${packages[@]}"
    # Python's platform module manages without WMI, which Wine has only in part.
    rm "$root/python/DLLs/_wmi.pyd"
    winecfg -v win10 2>/dev/null
    echo "$python ${packages[*]}" >"$root/installed"
fi

# Python does not start under Wine unless its output goes to a pipe.
wine "$root/python/python.exe" "$@" </dev/null 2>&1 | cat
