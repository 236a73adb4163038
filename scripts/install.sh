#!/usr/bin/env bash
# Links this folder into a QGIS profile as the plugin "drumhead".
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd -P)

if [[ $(uname) == Darwin ]]; then
    versions="$HOME/Library/Application Support/QGIS"
else
    versions="${XDG_DATA_HOME:-$HOME/.local/share}/QGIS"
fi
# Each major version of QGIS has profiles of its own, and the newest that has been started is taken.
if [[ -n ${QGIS_CUSTOM_CONFIG_PATH:-} ]]; then
    settings=$QGIS_CUSTOM_CONFIG_PATH
elif [[ -d $versions/QGIS4 ]]; then
    settings=$versions/QGIS4
else
    settings=$versions/QGIS3
fi
link="$settings/profiles/${1:-default}/python/plugins/drumhead"

if [[ -e $link && ! -L $link ]]; then
    echo "$link is an installed copy. Uninstall it in QGIS's plugin manager first." >&2
    exit 1
fi
mkdir -p "$(dirname "$link")"
ln -sfn "$root" "$link"
echo "Linked $link"
echo "Restart QGIS and tick Drumhead under Plugins > Manage and Install Plugins."
echo "For the command line: qgis_process plugins enable drumhead (qgis_process.bin on Debian 12)."
