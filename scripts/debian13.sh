#!/usr/bin/env bash
# Runs make in a Debian 13 root, which has QGIS 3.40 and NumPy 2. Usage: debian13.sh ROOT [make's arguments]
# The root is made on first use, from the mirror that apt already uses. It needs about 3 GB.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
root=$(realpath -m "$1")
shift

((EUID == 0)) || exec sudo bash "$0" "$root" "$@"

if [[ ! -e $root/.made ]]; then
    command -v debootstrap >/dev/null || apt-get install -qy debootstrap
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    debootstrap --variant=minbase --include=make,ca-certificates trixie "$root" ${mirror:+"$mirror"}
    touch "$root/.made"
fi
# Names must resolve, and certificates be trusted, as they are outside.
cp -L /etc/resolv.conf /etc/hosts "$root/etc/"
cp -L /etc/ssl/certs/ca-certificates.crt "$root/etc/host-certificates.crt"

# A copy, so that the two systems share neither .venv nor compiled loops.
copy=$root/src/drumhead
mkdir -p "$copy" "$root/src/shared"
find "$copy" -mindepth 1 -maxdepth 1 ! -name .venv -exec rm -rf {} +
tar -C "$project" --exclude-vcs --exclude=./.venv --exclude=./build --exclude=./dist --exclude=__pycache__ -c . | tar -C "$copy" -x

# The mounts belong to a namespace of their own, so they end with the run.
exec unshare --mount bash -euc '
    root=$1 surveys=$2
    shift 2
    mount -t proc proc "$root/proc"
    mount --rbind /dev "$root/dev"
    [[ ! -d $surveys ]] || mount --bind -o ro "$surveys" "$root/src/shared"
    exec chroot "$root" env -i HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin PIP_CERT=/etc/host-certificates.crt \
        make -C /src/drumhead "$@"
' debian13 "$root" "$project/../shared" "$@"
