#!/usr/bin/env bash
# Links this folder into a QGIS profile as the plugin "drumhead".
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd -P)

if [[ -n ${QGIS_CUSTOM_CONFIG_PATH:-} ]]; then
    settings=$QGIS_CUSTOM_CONFIG_PATH
elif [[ $(uname) == Darwin ]]; then
    settings="$HOME/Library/Application Support/QGIS/QGIS3"
else
    settings="${XDG_DATA_HOME:-$HOME/.local/share}/QGIS/QGIS3"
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
