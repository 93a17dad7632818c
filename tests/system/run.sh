#!/usr/bin/env bash
# `make test-system`: the real install.sh, units and GPIO library, in guests with no network.
#   run.sh [bluetooth] [home-assistant] [packaging] [pi] [pc]    the parts to run; all of them by default
# Guests are cached in build/system/.
# GUEST_SHELL=pty gives a root shell in the pc guest, on the terminal that QEMU names.
set -euo pipefail
cd "$(dirname "$0")/../.."

readonly HERE=$PWD/tests/system BUILD=$PWD/build/system PYTHON=$PWD/.venv/bin/python
readonly SUITE=bookworm # of the pc guest; lgpio has no amd64 wheel for Trixie's Python
declare -rA PYTHON_OF=([bookworm]=3.11 [trixie]=3.13)
readonly FIRST_RELEASE_COMMIT=4253271
readonly GUEST_TOOLS=(qemu-system-x86 qemu-system-arm e2fsprogs cpio device-tree-compiler)
SUDO=$([[ $EUID == 0 ]] || echo sudo)
WORK=$(mktemp -d)
guest=
trap '[[ -z $guest ]] || kill $guest; rm -rf "$WORK"' EXIT

install_tools() { # PACKAGE...
    [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$@" 2>&1 | sort -u) == installed ]] ||
        $SUDO env DEBIAN_FRONTEND=noninteractive \
            sh -c "apt-get update -qq && apt-get install -y -qq --no-install-recommends $*"
}

build_image() { # KIND SUITE
    image=$BUILD/$1-$2
    install_tools mmdebstrap debian-archive-keyring
    [[ $image/built -nt $HERE/images.sh ]] || $SUDO "$HERE/images.sh" "$1" "$2" "$image"
}

fetch_wheels() { # PYTHON MACHINE
    wheels=$WORK/wheels-$1-$2
    [[ -d $wheels ]] || "$PYTHON" "$HERE/wheels.py" "$1" "$2" "$wheels"
}

build_wheel() { # SOURCE FOLDER
    "$PYTHON" -m pip wheel -qq --no-deps --no-build-isolation --wheel-dir "$2" "$1"
}

copy_checkout() { # FOLDER
    mkdir -p "$1"
    git ls-files -z --cached --others --exclude-standard | tar -c --null -T - | tar -x -C "$1"
}

# With -icount the guest's clock counts instructions, 10^9 a second, so that a busy host
# cannot trip its watchdogs.
boot() { # LOG QEMU...
    local log=$BUILD/$1.log
    shift
    : >"$log"
    timeout --foreground 3600 nice -n 15 "$@" -icount shift=0 -nic none -display none \
        -monitor none </dev/null >>"$log" &
    guest=$!
    tail -n +1 -f --pid=$guest "$log" | grep -a --line-buffered -E '^(ok|FAILED|#) ' &
    # The emulated Pi cannot switch itself off.
    while kill -0 $guest 2>/dev/null && ! grep -aqE '^# finished|Kernel panic' "$log"; do sleep 1; done
    kill $guest 2>/dev/null || true
    wait
    guest=
    if grep -aq '^FAILED' "$log" || ! grep -aq '^# finished' "$log"; then
        echo "The guest failed; its console is in $log" >&2
        return 1
    fi
}

# On this machine, but Trixie's Python 3.13, which its own loader and libraries run.
newer_python() { # PACKAGES
    build_image python trixie
    local libraries
    libraries=$image/root/usr/lib/$(uname -m)-linux-gnu
    python=(env "PYTHONHOME=$image/root/usr" "PYTHONPATH=$1" "$libraries"/ld-linux-*.so.*
        --library-path "$libraries" "$image/root/usr/bin/python${PYTHON_OF[trixie]}")
}

part_bluetooth() {
    local packages=$WORK/bluetooth wheel
    newer_python "$packages"
    wheels=$WORK/wheels-bluetooth
    "$PYTHON" "$HERE/wheels.py" "${PYTHON_OF[trixie]}" "$(uname -m)" "$wheels" pytest pytest-timeout
    for wheel in "$wheels"/*.whl; do "$PYTHON" -m zipfile -e "$wheel" "$packages"; done
    "${python[@]}" -c 'import aiobmsble.utils' # or the tests would skip, and seem to pass
    "${python[@]}" -m pytest -q tests/connect/test_{bluetooth,choosing}.py
    echo "ok the Bluetooth route runs on $("${python[@]}" -V)"
}

part_home_assistant() {
    local packages=$BUILD/home-assistant wanted=$HERE/home_assistant/requirements.txt
    newer_python "$packages"
    if ! cmp -s "$wanted" "$packages/requirements.txt"; then
        rm -rf "$packages"
        "$PYTHON" -m pip install -qq --no-deps --no-compile --only-binary=:all: \
            --ignore-requires-python --python-version "${PYTHON_OF[trixie]}" --target "$packages" \
            -r "$wanted"
        cp "$wanted" "$packages/"
    fi
    mkdir "$WORK/first"
    git archive "$FIRST_RELEASE_COMMIT" | tar -x -C "$WORK/first"
    HOME_ASSISTANT=$(printf '%q ' "${python[@]}") FIRST_RELEASE=$WORK/first \
        "$PYTHON" -m pytest -q "$HERE/home_assistant/checks.py"
    echo "ok the daemon works with a real Home Assistant"
}

part_packaging() {
    "$HERE/packaging.sh"
    for version in "${PYTHON_OF[@]}"; do
        fetch_wheels "$version" aarch64
        echo "ok every dependency has an aarch64 wheel for Python $version"
    done
}

part_pi() {
    local added=$WORK/pi wheel
    install_tools "${GUEST_TOOLS[@]}"
    build_image pi trixie
    fetch_wheels "${PYTHON_OF[trixie]}" aarch64
    build_wheel . "$wheels"
    for wheel in "$wheels"/*.whl; do "$PYTHON" -m zipfile -e "$wheel" "$added/packages"; done
    # The guest's files live in its 1 GB of memory, and nothing there analyses a log.
    rm -r "$added"/packages/scipy*
    cp -r "$HERE/guest" "$added/"
    for folder in "$image/root" "$added"; do
        (cd "$folder" && $SUDO find . | $SUDO cpio --quiet -o -H newc)
    done >"$WORK/initrd"
    boot pi qemu-system-aarch64 -M raspi3b -serial stdio \
        -kernel "$image/kernel" -dtb "$image/board.dtb" -initrd "$WORK/initrd" \
        -append 'console=ttyAMA0 maxcpus=1 quiet rdinit=/usr/bin/busybox -- sh /guest/pi.sh'
}

part_pc() {
    local disk=$WORK/pc
    install_tools "${GUEST_TOOLS[@]}"
    build_image pc "$SUITE"
    fetch_wheels "${PYTHON_OF[$SUITE]}" x86_64
    copy_checkout "$disk/good"
    # A release that passes every check but then damages the data and fails to start.
    copy_checkout "$disk/bad"
    sed -i 's/^__version__ = .*/__version__ = "999"/' "$disk/bad/bmsd/__init__.py"
    cp "$HERE/guest/broken_run.py" "$disk/bad/bmsd/cli/run.py"
    cp -r "$wheels" "$disk/wheels"
    build_wheel "$disk/good" "$disk/wheels"
    build_wheel "$disk/bad" "$disk/wheels"
    cp -r "$HERE/guest" "$disk/"
    mke2fs -q -t ext4 -d "$disk" "$WORK/disk.img" 256M >/dev/null
    boot "pc-$SUITE" qemu-system-x86_64 -accel tcg -cpu Nehalem -m 1024 -snapshot \
        -serial stdio -serial "${GUEST_SHELL:-null}" -serial null \
        -drive "file=$image/root.img,if=virtio,format=raw" \
        -drive "file=$WORK/disk.img,if=virtio,format=raw" \
        -kernel "$image/kernel" -initrd "$image/initrd" \
        -append 'root=/dev/vda rw console=ttyS0 quiet mitigations=off systemd.debug-shell=ttyS1'
}

(($#)) || set -- bluetooth home-assistant packaging pi pc
mkdir -p "$BUILD"
for part in "$@"; do "part_${part//-/_}"; done
echo "The system tests passed: $*"
