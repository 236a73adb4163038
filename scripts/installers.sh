# Functions for the scripts that set something up.

# Installs those of some Debian packages that are missing.
apt_install() {
    local package missing=() as_root=(env DEBIAN_FRONTEND=noninteractive)
    if ! command -v dpkg-query >/dev/null; then
        echo "This set-up is for Debian and Ubuntu. Elsewhere, run 'make package' and install the zip in QGIS." >&2
        exit 1
    fi
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    if ((${#missing[@]})); then
        echo "Installing ${missing[*]}"
        ((EUID == 0)) || as_root=(sudo "${as_root[@]}")
        "${as_root[@]}" apt-get update -q
        "${as_root[@]}" apt-get install -qy --no-install-recommends "${missing[@]}"
    fi
}

# Prints the path of a program that installs from conda-forge.
conda_program() {
    if ! { command -v micromamba || command -v mamba || command -v conda; }; then
        echo "This needs micromamba, mamba or conda, to fetch another Python. Install one, and run it again." >&2
        return 1
    fi
}

# Installs packages from conda-forge. Arguments: the folder, and then any for 'create'.
conda_create() {
    local program
    program=$(conda_program)
    echo "Installing $2 in $1"
    "$program" create -qy --prefix "$1" --override-channels --channel conda-forge "${@:2}"
}
