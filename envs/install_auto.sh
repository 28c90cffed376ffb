#!/bin/sh
# Provide AUTO-07p and gfortran: install_auto.sh VENV_DIR
#
# Root installs Debian's packages. Anyone else gets them unpacked into VENV_DIR/auto.
# The exit status is 0 even if AUTO cannot be had, since everything else works without it.
set -u

[ $# -eq 1 ] && [ -d "$1" ] || { echo "usage: $0 VENV_DIR (an existing folder)" >&2; exit 2; }
venv=$(cd "$1" && pwd)
finder="$(cd "$(dirname "$0")" && pwd)/../src/polyrhythm/continuation/auto/install.py"
python="$venv/bin/python"
[ -x "$python" ] || python=python3
packages="auto-07p gfortran"

found() {
    "$python" -I "$finder" "$venv"
}

install_as_root() {
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $packages
}

# With package lists of its own, since the system's may be stale or absent and only root can renew them.
private_apt() {
    apt-get -qq -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work/cache" -o Debug::NoLocking=1 "$@"
}

unpack() (
    work=$(mktemp -d) || exit
    trap 'rm -rf "$work"' EXIT
    mkdir -p "$work/lists/partial" "$work/cache/archives/partial" "$work/debs" && cd "$work/debs" || exit
    private_apt update 2>"$work/update.log" || cat "$work/update.log" >&2

    # gfortran looks for its parts next to itself, so it needs gcc's there even if the system has them.
    version=$(apt-cache -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work/cache" depends gfortran |
        sed -n 's/.*Depends: gfortran-\([0-9][0-9]*\)$/\1/p')
    [ -n "$version" ] || exit
    missing=$(private_apt install -s --no-install-recommends gfortran | sed -n 's/^Inst \([^ ]*\).*/\1/p')
    parts=$(apt-cache -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work/cache" \
        depends --recurse --important "gfortran-$version" |
        grep -E "^(gfortran-$version|gcc-$version|lib(gcc|gfortran)-$version-dev|lib(gfortran|gomp|quadmath)[0-9])[^:]*$")
    private_apt download auto-07p $parts $missing || exit

    root="$venv/auto.part"
    rm -rf "$root" && mkdir -p "$root/bin" || exit
    for package in ./*.deb; do
        dpkg -x "$package" "$root" || exit
    done

    # The wrapper finds the unpacked libraries for the compiler, and for the programs that it links.
    cat >"$root/bin/gfortran" <<WRAPPER
#!/bin/sh
usr="\$(cd "\$(dirname "\$0")/../usr" && pwd)"
for libraries in "\$usr"/lib/*-linux-*; do break; done
export PATH="\$usr/bin:\$PATH" LD_LIBRARY_PATH="\$libraries\${LD_LIBRARY_PATH:+:\$LD_LIBRARY_PATH}"
exec "\$usr/bin/gfortran-$version" "\$@" -B"\$libraries" -Wl,--disable-new-dtags -Xlinker -rpath -Xlinker "\$libraries"
WRAPPER
    chmod +x "$root/bin/gfortran" && rm -rf "$venv/auto" && mv "$root" "$venv/auto"
)

found && exit 0
if [ "${POLYRHYTHM_AUTO:-}" != none ] && command -v apt-get >/dev/null && command -v dpkg >/dev/null; then
    echo "Fetching $packages"
    if [ "$(id -u)" -eq 0 ] && [ "${POLYRHYTHM_AUTO:-}" != local ]; then install_as_root; else unpack; fi
fi
if found; then
    echo "AUTO-07p is ready."
else
    echo "AUTO-07p could not be installed. Everything but the floquet and bifurcations analyses works without it." >&2
    echo "To add it, install gfortran, build https://github.com/auto-07p/auto-07p and set AUTO_DIR to its folder." >&2
fi
