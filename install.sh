#!/usr/bin/env bash
# Installs, upgrades or removes bmsd on Raspberry Pi OS Bookworm or Trixie.
# See docs/builder/install.md.
set -euo pipefail
umask 022

readonly USAGE="usage: sudo ./install.sh [--wheels FOLDER]    install or upgrade
       sudo ./install.sh --remove [--purge]   remove; --purge also deletes settings and data

--wheels takes every Python package from FOLDER, for a Pi without internet."

SOURCE=$(dirname "$(realpath "$0")")
readonly SOURCE
readonly PREFIX=/opt/bmsd CURRENT=/opt/bmsd/current SETTINGS=/etc/bmsd DATA=/var/lib/bmsd
readonly BACKUPS=/var/backups/bmsd LOG=/var/log/bmsd-install.log BOOT=/boot/firmware/config.txt
readonly BOOT_BEGIN='# bmsd: begin' BOOT_END='# bmsd: end'
readonly TRIAL_S=15 # a new version must stay up this long; several times WatchdogSec

# Where each file of systemd/ goes, apart from the units.
declare -rA SYSTEM_FILES=(
    [sysusers.conf]=etc/sysusers.d/bmsd.conf
    [tmpfiles.conf]=etc/tmpfiles.d/bmsd.conf
    [modules.conf]=etc/modules-load.d/bmsd.conf
    [udev.rules]=etc/udev/rules.d/90-bmsd.rules
    [watchdog.conf]=etc/systemd/system.conf.d/90-bmsd.conf
    [journald.conf]=etc/systemd/journald.conf.d/90-bmsd.conf
)

say() { echo "==> $*"; }

die() {
    echo "install.sh: $1" >&2
    exit "${2:-1}"
}

# --- Building a release. The one in service is not touched. ---

install_packages() {
    local wanted=(python3-venv python3-pip python3-systemd i2c-tools) missing=() package
    if [[ $(getconf LONG_BIT) == 32 ]]; then # several dependencies have no 32-bit wheel
        wanted+=(build-essential python3-dev libffi-dev swig liblgpio-dev libopenblas0)
    fi
    for package in "${wanted[@]}"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    [[ -z $wheels ]] || die "install these Debian packages first: ${missing[*]}"
    say "Installing ${missing[*]}"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

pip_install() { # EXTRAS
    local from=("${SOURCE}[$1]")
    [[ -z $wheels ]] || from=(--no-index --find-links "$wheels" "bmsd[$1]==$version")
    # /tmp may be in memory, of which a Pi Zero has little.
    TMPDIR=/var/tmp nice /usr/bin/python3 -m pip --python "$release/bin/python" install \
        --quiet --no-cache-dir --prefer-binary --root-user-action=ignore "${from[@]}"
}

build_environment() {
    say "Building bmsd $version in $release; this takes a few minutes on a Pi"
    /usr/bin/python3 -m venv --without-pip "$release"
    # systemd-python has no wheel. Borrowing Debian's, and nothing else, spares a compiler.
    ln -s /usr/lib/python3/dist-packages/systemd{,_python-*} "$release"/lib/python3*/site-packages/
    pip_install pi
    if ! /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 12))'; then
        say "Going on without Bluetooth, which needs Python 3.12; a pack's BMS can be read by cable"
    elif ! pip_install pi,bluetooth; then
        say "Going on without Bluetooth, which did not install; a pack's BMS can be read by cable"
    fi
    # lgpio leaves a FIFO in the working directory.
    env -C "$release" bin/python -c 'import lgpio, systemd.daemon, bmsd.service.app'
    rm -f "$release"/.lgd-nfy*
}

# Each release carries its own system files, laid out as under /, so that a rollback has them.
stage_system_files() {
    local root=$release/system name
    local unit_folder=$root/usr/local/lib/systemd/system
    local completions=$root/usr/local/share/bash-completion/completions
    for name in "${!SYSTEM_FILES[@]}"; do
        install -D -m 644 "$SOURCE/systemd/$name" "$root/${SYSTEM_FILES[$name]}"
    done
    mkdir -p "$unit_folder" "$completions"
    cp -r "$SOURCE"/systemd/bmsd* "$unit_folder/"
    for name in bmsd bmsd-web; do # a template is the same unit, with a drop-in that names its file
        cp "$SOURCE/systemd/$name.service" "$unit_folder/$name@.service"
    done
    "$release/bin/bmsd" completion bash >"$completions/bmsd" || say "Going on without completion"
    install "$SOURCE/install.sh" "$release/" # for removal once the checkout is gone
}

running_units() {
    systemctl list-units --plain --no-legend --state=active,activating,reloading \
        bmsd.service 'bmsd@*.service' bmsd-web.service 'bmsd-web@*.service' | cut -d' ' -f1
}

check_settings() {
    local file name
    for file in "$SETTINGS"/*.yaml; do
        [[ -e $file ]] || continue
        name=$(basename "$file" .yaml)
        # Other YAML, such as a cell model, may lie here too.
        if [[ $name == bmsd ]] || systemctl -q is-enabled "bmsd@$name" 2>/dev/null ||
            systemctl -q is-active "bmsd@$name"; then
            say "Checking $file with the new version"
            runuser -u bmsd -- "$release/bin/bmsd" check -c "$file" >/dev/null ||
                die "the new version refuses $file; mend it and run this again. Nothing was changed."
        fi
    done
}

# --- Putting a release into service. ---

system_files_of() {
    [[ ! -d $1/system ]] || find "$1/system" -type f -printf '/%P\n' | sort
}

make_current() {
    system_files_of "$1" | xargs -I{} install -D -m 644 "$1/system{}" {}
    comm -23 <(system_files_of "$CURRENT") <(system_files_of "$1") | xargs rm -f
    ln -sfn "$1" "$CURRENT.new"
    sync # a power cut must not leave the link pointing at files that were never written
    mv -T "$CURRENT.new" "$CURRENT"
    ln -sfn "$CURRENT/bin/bmsd" /usr/local/bin/bmsd
    systemd-tmpfiles --create bmsd.conf
    systemctl daemon-reexec # unlike a reload, certain to take up the watchdog's setting
}

# Succeeds if every unit becomes ready and is still on the same run after the trial.
start_and_watch() {
    local runs
    (($#)) || return 0
    timeout 120 systemctl start "$@" || return 1
    runs=$(systemctl show -p InvocationID -p SubState "$@")
    sleep "$TRIAL_S"
    [[ $runs == "$(systemctl show -p InvocationID -p SubState "$@")" ]] &&
        ! grep '^SubState=' <<<"$runs" | grep -qv running
}

back_up_data() {
    install -d -m 700 "$BACKUPS"
    rm -rf "$BACKUPS/partial"
    cp -a "$DATA" "$BACKUPS/partial" || return 1
    rm -rf "$BACKUPS/before-upgrade"
    mv "$BACKUPS/partial" "$BACKUPS/before-upgrade"
}

# The new version may have migrated the data to a form that the old one cannot read.
restore_data() {
    rm -rf "$BACKUPS/failed-upgrade"
    mv "$DATA" "$BACKUPS/failed-upgrade"
    mv "$BACKUPS/before-upgrade" "$DATA"
}

upgrade() {
    backed_up=false
    mapfile -t units < <(running_units)
    trap roll_back EXIT
    if ((${#units[@]})); then
        say "Stopping ${units[*]}; every output is off until they are back"
        systemctl stop "${units[@]}"
    fi
    back_up_data || die "cannot back up $DATA to $BACKUPS; is the card full?"
    backed_up=true
    make_current "$release"
    say "Trying the new version"
    if ! start_and_watch "${units[@]}"; then
        journalctl --no-pager -n 15 "${units[@]/#/--unit=}"
        die "the new version did not become ready and stay up"
    fi
    trap - EXIT
}

# Runs as upgrade's EXIT trap, so that any failure there ends with the old version back.
roll_back() {
    set +e
    say "Going back to $previous"
    ((${#units[@]} == 0)) || systemctl stop "${units[@]}"
    rm -rf "$BACKUPS/partial"
    ! $backed_up || restore_data
    make_current "$previous"
    rm -rf "$release"
    start_and_watch "${units[@]}" || die "the old version did not start either; see journalctl -u bmsd"
    die "the upgrade failed; the old version is back, with its data"
}

# --- The Pi itself. ---

configure_boot() {
    if [[ ! -f $BOOT ]]; then
        say "No $BOOT here, so I2C is yours to switch on"
    elif ! grep -qxF "$BOOT_BEGIN" "$BOOT"; then
        local lines=('[all]' dtparam=i2c_arm=on dtparam=strict_gpiod)
        grep -qE '^[^#]*i2c(_arm|1)?_baudrate' "$BOOT" || lines+=(dtparam=i2c_arm_baudrate=400000)
        [[ -z $(tail -c 1 "$BOOT") ]] || echo >>"$BOOT"
        printf '%s\n' "$BOOT_BEGIN" "${lines[@]}" "$BOOT_END" >>"$BOOT"
        sync "$BOOT"
        say "Reboot once: $BOOT now switches on I2C, and releases pins when their process dies"
    fi
}

configure_system() {
    configure_boot
    systemctl restart systemd-modules-load.service || say "A kernel module did not load; run bmsd doctor"
    systemctl restart systemd-journald.service
    udevadm control --reload
    udevadm trigger --settle --subsystem-match={i2c-dev,gpio,misc,w1}
    systemctl --quiet enable --now bmsd-power-off.path
    if [[ ${SUDO_USER:-root} != root ]]; then
        usermod --append --groups bmsd,i2c,gpio "$SUDO_USER"
    fi
}

# Nothing is started: only a person can say that the example matches the wiring.
write_example() {
    mkdir -p "$SETTINGS"
    sed -E 's/(reviewed: *)true/\1false/' "$SOURCE/config/lfp-10s.yaml" >"$SETTINGS/bmsd.yaml"
    cat <<TEXT

Nothing is running yet. Log in again, to join the group bmsd, then:
  sudo nano $SETTINGS/bmsd.yaml     match it to your pack and wiring; set reviewed: true
  bmsd check && bmsd doctor
  sudo systemctl enable --now bmsd bmsd-web

TEXT
}

install_bmsd() {
    [[ -f $SOURCE/pyproject.toml ]] || die "run this from a checkout of bmsd" 2
    /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        die "bmsd needs Python 3.11 or later: Raspberry Pi OS Bookworm or Trixie"
    version=$(sed -n 's/^__version__ = "\(.*\)"/\1/p' "$SOURCE/bmsd/__init__.py")
    previous=$(realpath -eq "$CURRENT" || true)
    install_packages
    systemd-sysusers - <"$SOURCE/systemd/sysusers.conf"

    mkdir -p "$PREFIX"
    release=$(mktemp -d "$PREFIX/$version-XXXX") # not named by the date, which may be wrong
    chmod 755 "$release"
    trap 'rm -rf "$release"' EXIT
    build_environment
    stage_system_files
    check_settings
    trap - EXIT

    if [[ -n $previous ]]; then upgrade; else make_current "$release"; fi
    find "$PREFIX" -mindepth 1 -maxdepth 1 -type d ! -samefile "$release" -exec rm -rf {} +
    configure_system
    compgen -G "$SETTINGS/*.yaml" >/dev/null || write_example
    say "Installed bmsd $version"
}

remove_bmsd() {
    running_units | xargs -r systemctl stop # first, while ExecStopPost can still run
    if [[ -d $CURRENT ]]; then systemctl stop bmsd-power-off.path; fi
    find /etc/systemd/system -path '*.wants/bmsd*' -type l -delete
    system_files_of "$CURRENT" | xargs rm -f
    rm -rf "$PREFIX" /usr/local/bin/bmsd /usr/local/lib/systemd/system/bmsd*.d /run/bmsd
    if [[ -f $BOOT ]] && grep -qxF "$BOOT_END" "$BOOT"; then
        sed -i "/^$BOOT_BEGIN\$/,/^$BOOT_END\$/d" "$BOOT"
    fi
    systemctl daemon-reexec
    systemctl reset-failed 'bmsd*'
    if $purge; then
        rm -rf "$SETTINGS" "$DATA" "$BACKUPS" "$LOG" /etc/credstore/bmsd.mqtt-password
        if getent passwd bmsd >/dev/null; then userdel bmsd; fi
        if getent group bmsd >/dev/null; then groupdel bmsd; fi
        say "Removed bmsd, its settings and its data"
    else
        say "Removed bmsd. $SETTINGS and $DATA remain; --remove --purge deletes them"
    fi
}

# Runs this script again in a session of its own, which a dropped SSH link cannot end.
detach_and_follow() {
    : >"$LOG"
    BMSD_INSTALL_DETACHED=1 setsid --wait bash "$0" "$@" </dev/null >>"$LOG" 2>&1 &
    trap 'die "the work goes on; follow it with: tail -f $LOG" 130' INT
    tail -n +1 -f --pid=$! "$LOG"
    wait $!
}

main() {
    local arguments=("$@")
    wheels='' remove=false purge=false
    while (($#)); do
        case $1 in
        --wheels)
            [[ -d ${2:-} ]] || die "--wheels needs a folder" 2
            wheels=$(realpath "$2")
            shift
            ;;
        --remove) remove=true ;;
        --purge) purge=true ;;
        -h | --help) echo "$USAGE" && return ;;
        *) die "unknown option $1"$'\n'"$USAGE" 2 ;;
        esac
        shift
    done
    $remove || ! $purge || die "--purge goes with --remove" 2
    ((EUID == 0)) || die "run this with sudo"
    [[ -d /run/systemd/system ]] || die "this system is not running systemd; try \`make demo\` instead"

    if [[ -n ${BMSD_INSTALL_DETACHED:-} ]]; then
        cd /
        install_bmsd
        return
    fi
    exec 9>/run/bmsd-install.lock
    flock -n 9 || die "another install.sh is at work; follow it with: tail -f $LOG"
    if $remove; then remove_bmsd; else detach_and_follow "${arguments[@]}"; fi
}

main "$@"
