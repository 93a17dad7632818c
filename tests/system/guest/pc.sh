#!/usr/bin/env bash
# The amd64 guest runs this at each boot. /mnt holds two checkouts, good and bad, and the wheels.
# Each check is a function whose first failing line fails it; later checks still run.
# shellcheck disable=SC2317  # the checks are called by name
export SYSTEMD_COLORS=0
export PIP_COMPILE=0 # compiling every module would take most of the run
readonly FILE=/etc/bmsd/bmsd.yaml BOOT=/boot/firmware/config.txt RIG=/run/rig

check() {
    (
        set -ex
        "$1"
    ) >/tmp/check.log 2>&1
    # shellcheck disable=SC2181  # inside an `if`, set -e would be off
    if (($? == 0)); then
        echo "ok ${1//_/ }"
    else
        echo "FAILED ${1//_/ }"
        tail -n 40 /tmp/check.log
        journalctl --no-pager -n 25 -u 'bmsd*' -u rig
    fi
}

within() { # SECONDS COMMAND...
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do
        ((SECONDS < deadline)) || return 1
        sleep 0.5
    done
}

fails() { ! "$@"; }
install_from() { "/mnt/$1/install.sh" --wheels /mnt/wheels; }
unit_has() { [[ $(systemctl show --value -p "$2" "$1") == "$3" ]]; }
main_pid() { systemctl show --value -p MainPID bmsd; }
journal_has() { journalctl -b -u bmsd | grep -q "$1"; }
as_member() { runuser -u technician -- "$@"; }
state_is() { as_member bmsd status --json | jq -e "$1"; }
bench_is() { bmsd rig show --dir $RIG --json | jq -e "$1"; }
conducts() { within 30 bench_is '.charge and .load'; }
is_off() { bench_is '(.charge or .load | not) and .bleeding == []'; }
latched() { state_is "any(.faults[]; .code == \"$1\" and .latched)"; }
clear_faults() { within 30 as_member bmsd clear && conducts; }
watchdog_is() { [[ $(</sys/class/watchdog/watchdog0/state) == "$1" ]]; }
web_answers() { (exec 3<>/dev/tcp/127.0.0.1/8080 && printf 'GET / HTTP/1.0\r\n\r\n' >&3 && grep -q '200 OK' <&3); }

# The bench runs from a copy of the first release, so that it outlasts upgrades as hardware would.
add_bench() {
    cp -al "$(realpath /opt/bmsd/current)" /opt/rig
    cat >/etc/systemd/system/rig.service <<UNIT
[Unit]
Before=bmsd.service
[Service]
User=bmsd
UMask=0007
RuntimeDirectory=rig
Nice=-10
ExecStart=/opt/rig/bin/python -m bmsd rig serve --dir $RIG --set hardware.latch_timeout_s=3
ExecStartPost=/bin/sh -c 'until test -e $RIG/bmsd.yaml; do sleep 0.5; done'
[Install]
WantedBy=multi-user.target
UNIT
    # On a simulated bench the daemon keeps its claims there, and its wiring beside the settings.
    chown bmsd /etc/bmsd
    for unit in bmsd bmsd@; do
        printf '[Service]\nReadWritePaths=%s /etc/bmsd\n' $RIG |
            install -D -m 644 /dev/stdin /etc/systemd/system/$unit.service.d/rig.conf
    done
    /opt/rig/bin/python -c 'import bmsd.sim.rig, bmsd.web.server' # only root can leave compiled modules
    systemctl enable --now rig
    # The bench's settings, but with the state and the socket where an installed daemon has them.
    /opt/rig/bin/python -c "
import yaml
settings = yaml.safe_load(open('$RIG/bmsd.yaml'))
del settings['service']
yaml.safe_dump(settings, open('$FILE', 'w'))"
}

a_first_install_prepares_the_pi_and_starts_nothing() {
    useradd technician
    mkdir -p /boot/firmware
    printf '[pi5]\ndtparam=audio=on\n' | tee $BOOT >/root/config.txt
    echo softdog >/etc/modules-load.d/softdog.conf
    modprobe softdog
    SUDO_USER=technician install_from good
    as_member bmsd check --json | jq -e '.hardware.reviewed == false'
    unit_has bmsd ActiveState inactive
    fails systemctl is-enabled bmsd
    [[ $(grep -cxE '\[all\]|dtparam=(i2c_arm=on|i2c_arm_baudrate=400000|strict_gpiod)' $BOOT) == 4 ]]
    grep -q doctor /usr/local/share/bash-completion/completions/bmsd
}

unreviewed_settings_keep_every_output_off() {
    add_bench
    sed -i 's/reviewed: true/reviewed: false/' $FILE
    systemctl enable --now bmsd bmsd-web
    within 30 state_is 'any(.faults[]; .code == "unreviewed") and .pack_v > 30'
    is_off
}

reviewed_settings_close_the_switches() {
    sed -i 's/reviewed: false/reviewed: true/' $FILE
    systemctl restart bmsd
    conducts
    [[ $(ps -o user=,ni= -p "$(main_pid)" | xargs) == 'bmsd -10' ]]
    [[ -n $(systemctl show --value -p StatusText bmsd) ]]
    systemd-analyze security bmsd bmsd-web | sed -n 's/.*Overall/# Overall/p' >/dev/ttyS0
}

the_group_may_use_the_daemon_and_others_may_not() {
    as_member bmsd doctor
    as_member bmsd events
    as_member bmsd pack workshop-pack
    as_member bmsd history
    as_member touch /var/lib/bmsd/bench-1/written-by-a-member
    runuser -u nobody -- bmsd status 2>&1 | grep 'permission denied'
    within 60 web_answers
}

# SQLite's readers can leave files of their own beside a database, which lock its writer out.
reading_while_the_daemon_is_stopped_leaves_it_able_to_write() {
    local locked
    systemctl stop bmsd
    as_member bmsd events
    as_member bmsd history
    locked=$(runuser -u bmsd -- find /var/lib/bmsd -name '*.db*' ! -writable -print -delete)
    systemctl start bmsd
    conducts
    [[ -z $locked ]]
}

reload_takes_a_good_file_and_refuses_a_bad_one() {
    local pid
    pid=$(main_pid)
    sed -i 's/cell_max_v: .*/cell_max_v: 3.64/' $FILE
    systemctl reload bmsd
    within 10 state_is '.cell_max_v == 3.64'
    sed -i 's/cell_max_v:/cell_mxa_v:/' $FILE
    fails systemctl reload bmsd
    sed -i 's/cell_mxa_v:/cell_max_v:/' $FILE
    journal_has cell_mxa_v
    state_is '.cell_max_v == 3.64 and .charge'
    unit_has bmsd MainPID "$pid"
}

systemd_kills_a_frozen_daemon_and_the_restart_is_latched() {
    kill -STOP "$(main_pid)"
    within 30 journal_has 'Watchdog timeout'
    is_off
    within 60 latched watchdog
    is_off
    clear_faults
}

safe_state_works_from_a_broken_file_and_bad_settings_end_the_restarts() {
    cp $FILE /root/good.yaml
    echo '{broken' >>$FILE
    kill -KILL "$(main_pid)"
    within 10 fails unit_has bmsd SubState running
    within 30 unit_has bmsd ControlPID 0
    systemctl show -p ExecStopPost bmsd | grep 'code=exited ; status=0'
    within 60 unit_has bmsd ActiveState failed
    unit_has bmsd ExecMainStatus 2
    bmsd safe-state
    is_off
}

restarts_never_give_up() {
    cp /root/good.yaml $FILE
    systemctl start bmsd
    for _ in 1 2 3 4 5 6; do
        systemctl kill --signal=KILL bmsd
        within 10 fails unit_has bmsd SubState running
        within 60 unit_has bmsd SubState running
    done
    clear_faults
}

systemd_feeds_the_kernel_watchdog() {
    watchdog_is active
    [[ $(</sys/class/watchdog/watchdog0/timeout) == 14 ]]
    state_is '.health.soc_watchdog == "other"'
}

the_sandbox_passes_i2c_serial_and_the_credential() {
    modprobe i2c-stub chip_addr=0x48
    modprobe fuse
    udevadm settle
    mkdir -m 777 /var/tmp-anyone
    mkdir -p /etc/credstore /run/systemd/system/bmsd@sandbox.service.d
    echo secret | install -m 600 /dev/stdin /etc/credstore/bmsd.mqtt-password
    printf '%s\n' '[Service]' Restart=no ExecStopPost= ExecStart= \
        'ExecStart=/opt/bmsd/current/bin/python /mnt/guest/sandbox.py' \
        >/run/systemd/system/bmsd@sandbox.service.d/probe.conf
    systemctl daemon-reload
    systemctl start bmsd@sandbox
    systemctl stop bmsd@sandbox
}

a_second_instance_on_the_same_pins_is_refused_and_harms_nothing() {
    sed 's/id: bench-1/id: second/' $FILE >/etc/bmsd/second.yaml
    fails systemctl start bmsd@second
    systemctl stop bmsd@second
    rm /etc/bmsd/second.yaml
    journalctl -u bmsd@second | grep bench-1
    state_is '.faults == []'
    bench_is '.charge and .load'
}

an_over_voltage_latches_and_reaches_the_journal() {
    bmsd rig set --dir $RIG cell.3.volts=3.8
    within 30 latched over_voltage
    bmsd rig set --dir $RIG cell.3.volts=auto
    journalctl -q BMSD_CODE=over_voltage | grep .
}

an_upgrade_that_refuses_the_settings_changes_nothing() {
    local pid
    pid=$(main_pid)
    echo 'retired_key: 1' >>$FILE
    fails install_from good
    sed -i /retired_key/d $FILE
    grep 'Nothing was changed' /var/log/bmsd-install.log
    unit_has bmsd MainPID "$pid"
}

an_upgrade_that_does_not_start_is_rolled_back_with_the_data() {
    local release
    release=$(realpath /opt/bmsd/current)
    fails install_from bad
    grep 'the old version is back' /var/log/bmsd-install.log
    [[ $(echo /opt/bmsd/*) == "$release /opt/bmsd/current" && $release -ef /opt/bmsd/current ]]
    latched over_voltage
    within 60 web_answers
}

an_upgrade_outlives_its_terminal_and_keeps_settings_and_data() {
    local release before
    release=$(realpath /opt/bmsd/current) before=$(cat $FILE $BOOT)
    setsid /mnt/good/install.sh --wheels /mnt/wheels &
    within 30 grep -q '^==> Building bmsd [^9]' /var/log/bmsd-install.log
    kill -HUP -- -$!
    flock -w 900 /run/bmsd-install.lock grep '^==> Installed' /var/log/bmsd-install.log
    [[ ! -e $release && $(cat $FILE $BOOT) == "$before" ]]
    test -d /var/backups/bmsd/before-upgrade/bench-1
    latched over_voltage
}

the_daemon_feeds_the_kernel_watchdog_when_systemd_does_not() {
    rm /etc/systemd/system.conf.d/90-bmsd.conf
    printf '[Manager]\nRuntimeWatchdogSec=0\n' >/etc/systemd/system.conf.d/off.conf
    systemctl daemon-reexec
    within 10 watchdog_is inactive
    systemctl restart bmsd
    within 10 state_is '.health.soc_watchdog == "bmsd"'
    sleep 20
    systemctl stop bmsd
    watchdog_is inactive
}

# With systemd's own watchdog on the daemon off, only the kernel's is left to end this boot.
the_kernel_watchdog_resets_a_machine_that_stops_feeding_it() {
    mkdir /run/systemd/system/bmsd.service.d
    printf '[Service]\nWatchdogSec=0\n' >/run/systemd/system/bmsd.service.d/off.conf
    systemctl daemon-reload
    systemctl start bmsd
    within 10 watchdog_is active
    sync
    kill -STOP "$(main_pid)"
    sleep 60
    false
}

the_latch_outlives_a_reset_by_the_kernel_watchdog() {
    within 120 latched over_voltage
    latched watchdog
    is_off
    clear_faults
}

the_power_off_file_starts_its_unit() {
    mkdir /run/systemd/system/bmsd-power-off.service.d
    unit_has bmsd-power-off SuccessAction poweroff
    printf '[Unit]\nSuccessAction=none\n' >/run/systemd/system/bmsd-power-off.service.d/stay.conf
    systemctl daemon-reload
    runuser -u bmsd -- touch /run/bmsd/power-off
    within 20 test ! -e /run/bmsd/power-off
}

removal_switches_off_and_keeps_settings_and_data() {
    /opt/bmsd/current/install.sh --remove
    rm -r /etc/systemd/system/bmsd{,@}.service.d
    /opt/rig/bin/python -m bmsd rig show --dir $RIG --json | jq -e '.charge or .load | not'
    cmp $BOOT /root/config.txt
    test -s $FILE -a -d /var/lib/bmsd/bench-1
    [[ -z $(find /opt /usr/local /etc/{systemd,udev,*.d} -path /opt/rig -prune -o -name '*bmsd*' -print) ]]
}

a_purge_leaves_nothing() {
    systemctl stop rig
    /mnt/good/install.sh --remove --purge
    test ! -e /etc/bmsd -a ! -e /var/lib/bmsd -a ! -e /var/backups/bmsd
    fails getent passwd bmsd
    fails getent group bmsd
}

if [[ ! -e /root/booted-before ]]; then
    touch /root/booted-before
    check a_first_install_prepares_the_pi_and_starts_nothing
    check unreviewed_settings_keep_every_output_off
    check reviewed_settings_close_the_switches
    check the_group_may_use_the_daemon_and_others_may_not
    check reading_while_the_daemon_is_stopped_leaves_it_able_to_write
    check reload_takes_a_good_file_and_refuses_a_bad_one
    check systemd_kills_a_frozen_daemon_and_the_restart_is_latched
    check safe_state_works_from_a_broken_file_and_bad_settings_end_the_restarts
    check restarts_never_give_up
    check systemd_feeds_the_kernel_watchdog
    check the_sandbox_passes_i2c_serial_and_the_credential
    check a_second_instance_on_the_same_pins_is_refused_and_harms_nothing
    check an_over_voltage_latches_and_reaches_the_journal
    check an_upgrade_that_refuses_the_settings_changes_nothing
    check an_upgrade_that_does_not_start_is_rolled_back_with_the_data
    check an_upgrade_outlives_its_terminal_and_keeps_settings_and_data
    check the_daemon_feeds_the_kernel_watchdog_when_systemd_does_not
    check the_kernel_watchdog_resets_a_machine_that_stops_feeding_it
    systemctl reboot # reached only if that check failed
else
    check the_latch_outlives_a_reset_by_the_kernel_watchdog
    check the_power_off_file_starts_its_unit
    check removal_switches_off_and_keeps_settings_and_data
    check a_purge_leaves_nothing
    echo '# finished'
fi
