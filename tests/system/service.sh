# shellcheck shell=sh
# The checks of the package, the unit and fstab. Each starts from what the one before it left.

unit=beamfs@bl1
config=/etc/beamfs/bl1.ini
served=/run/beamfs/bl1
listed=/mnt/bl5 # by the manual's fstab line

property() {
    systemctl show --value -p "$1" $unit
}

unit_has() {
    [ "$(property "$1")" = "$2" ]
}

# logged PATTERN [OPTION...]
logged() {
    pattern=$1
    shift
    journalctl -q -o cat -t beamfs "$@" | grep -- "$pattern"
}

add_motor() {
    printf '[actuator %s]\ndriver = sim\n' "$1" >>$config
}

the_unit_of_a_prefix_can_be_linked() {
    install -D -m 644 /payload/beamline.ini /etc/beamfs/linked.ini
    systemctl link /opt/beam/lib/systemd/system/beamfs@.service
    systemctl enable --now beamfs@linked
    reads /run/beamfs/linked/m/position 0
    systemctl stop beamfs@linked
    find /etc/systemd -name 'beamfs@*' -delete
    systemctl daemon-reload
}

the_package_installs() {
    dpkg -i /payload/beamfs.deb
    said=$(systemd-analyze verify $unit.service 2>&1)
    [ -z "$said" ]
}

a_bad_file_fails_the_start() {
    mkdir -p /etc/beamfs
    echo '[actuatr m]' >$config
    not systemctl start $unit
    await logged "bl1.ini:1:" -u $unit
    systemctl stop $unit
    not is_mounted $served
}

# systemd runs ExecStartPost the moment that it hears of readiness, and the start fails with it.
the_unit_is_ready_when_the_mount_answers() {
    cp /payload/beamline.ini $config
    mkdir /run/systemd/system/$unit.service.d
    printf '[Service]\nExecStartPost=/bin/cat %s\n' $served/m/position >/run/systemd/system/$unit.service.d/probe.conf
    systemctl daemon-reload
    systemctl reset-failed
    systemctl enable --now $unit
    unit_has Type notify
    unit_has SubState running
    reads $served/m/position 0
}

another_user_can_use_the_service() {
    put $served/m/moveto 3
    reads $served/m/position 3
    put $served/whoami/run ''
    reads $served/whoami/reply bob
    fails_with 'Permission denied' put $served/m/upperlimit 5
}

systemctl_reloads() {
    add_motor second
    systemctl reload $unit
    reads $served/second/position 0
}

sighup_reloads() {
    pid=$(property MainPID)
    add_motor third
    kill -HUP "$pid"
    await reads $served/third/position 0
    unit_has MainPID "$pid"
}

a_bad_file_changes_nothing() {
    pid=$(property MainPID)
    devices=$(cat $served/system/devices)
    cp $config /tmp/good.ini
    add_motor fourth
    echo 'sped = 1' >>$config
    kill -HUP "$pid"
    await grep sped $served/system/error
    for _ in 1 2 3; do
        not systemctl reload $unit
    done
    cp /tmp/good.ini $config
    reads $served/system/devices "$devices"
    reads $served/m/position 3
    unit_has MainPID "$pid"
}

# The same mistake has been met four times. Its count is told at the latest when the daemon ends.
the_journal_has_messages_with_repeats_folded() {
    systemctl restart $unit
    await logged '^reload: .*sped.* (3 more times)$' -u $unit -p err
    [ "$(logged sped | wc -l)" -eq 2 ]
    logged '^reloaded ' -u $unit -p info..info
}

state_survives_a_restart() {
    put $served/m/speed 6
    systemctl restart $unit
    reads $served/m/speed 6
    reads $served/m/position 3
    grep '^/var/lib/beamfs/' $served/system/state
}

the_watchdog_spares_a_live_daemon() {
    pid=$(property MainPID)
    beyond_the_limit=$(($(property WatchdogTimestampMonotonic) + 16000000))
    await fed_after $beyond_the_limit
    unit_has MainPID "$pid"
}

fed_after() {
    [ "$(property WatchdogTimestampMonotonic)" -gt "$1" ]
}

the_watchdog_restarts_a_stopped_daemon() {
    kill -STOP "$(property MainPID)"
    await unit_has NRestarts 1
    await unit_has SubState running
    journalctl -q -u $unit | grep 'Watchdog timeout'
    reads $served/m/speed 6
    put $served/m/moveto 4
    [ "$(grep -c beamfs /proc/mounts)" -eq 1 ]
}

stop_leaves_no_mount() {
    systemctl stop $unit
    unit_has Result success
    not is_mounted $served
    no_daemon_runs
}

stop_leaves_no_mount_of_a_killed_daemon() {
    printf '[Service]\nRestart=no\n' >/run/systemd/system/$unit.service.d/once.conf
    systemctl daemon-reload
    systemctl start $unit
    kill -9 "$(property MainPID)"
    await unit_has ActiveState failed
    systemctl stop $unit
    not is_mounted $served
}

the_fstab_line_mounts() {
    cp /payload/beamline.ini /etc/beamfs/bl5.ini
    mkdir $listed
    cat /payload/fstab >>/etc/fstab
    systemctl daemon-reload
    mount $listed
    put $listed/m/moveto 1
    reads $listed/m/position 1
    grep '^/root/.local/state/beamfs/' $listed/system/state
}

mount_all_passes_over_what_is_mounted() {
    mount -a
    [ "$(grep -c " $listed " /proc/mounts)" -eq 1 ]
}

the_fstab_mount_logs_to_the_journal() {
    put $listed/system/reload 1
    await logged '^reloaded /etc/beamfs/bl5.ini' _TRANSPORT=syslog
}

umount_ends_the_daemon() {
    umount $listed
    not is_mounted $listed
    await no_daemon_runs
}

both_are_set_moving_before_a_reboot() {
    systemctl start $unit mnt-bl5.mount
    for mount in $served $listed; do
        put "$mount/m/setposition" 0
        put "$mount/m/accel" 2
        put "$mount/m/movenow" 100000
        await has_left_zero "$mount"
    done
}

has_left_zero() {
    awk '{ exit !($1 > 1 && $1 < 100000) }' "$1/m/position"
}

both_came_back_where_the_shutdown_halted_them() {
    await is_mounted $listed
    for mount in $served $listed; do
        reads "$mount/m/status" idle
        reads "$mount/m/accel" 2
        has_left_zero "$mount"
    done
}

another_user_can_use_the_fstab_mount() {
    put $listed/m/moveby 1
    reads $listed/m/result 'done'
}

systemd_unmounts_the_fstab_line() {
    systemctl stop mnt-bl5.mount
    not is_mounted $listed
    await only_the_service_runs
}

only_the_service_runs() {
    [ "$(daemons)" = "$(property MainPID)" ]
}

an_upgrade_leaves_the_service_running() {
    pid=$(property MainPID)
    dpkg -i /payload/beamfs.deb
    unit_has MainPID "$pid"
    unit_has NeedDaemonReload no
    systemctl reload $unit
}

removal_leaves_nothing_broken() {
    dpkg --remove beamfs
    no_daemon_runs
    not grep beamfs /proc/mounts
    dpkg --purge beamfs
    [ -z "$(find /usr /etc/systemd -name '*beamfs*')" ]
    [ -z "$(dpkg --audit)" ]
    [ -z "$(systemctl --failed --no-legend)" ]
    ls $config /var/lib/beamfs/*.state
}

the_unit_and_fstab_work_from_usr_local() {
    systemctl daemon-reload
    systemctl start $unit mnt-bl5.mount
    reads $served/m/accel 2
    reads $listed/m/accel 2
    systemctl stop $unit mnt-bl5.mount
    await no_daemon_runs
}
