# shellcheck shell=sh
# The checks of an ordinary user. Each starts from what the one before it left.

own=/home/alice/bl

fuse_is_as_debian_ships_it() {
    [ "$(id -u)" -ne 0 ]
    [ "$(stat -c %a /dev/fuse)" = 666 ]
    [ -u /bin/fusermount3 ]
    not grep '^user_allow_other' /etc/fuse.conf
}

demo_left_nothing() {
    await no_daemon_runs
    not grep beamfs /proc/mounts
    not ls -d /tmp/beamfs-demo.*
}

# demo_runs PROGRAM
demo_runs() {
    cd /usr/lib || exit
    said=$("$1" demo)
    echo "$said" | grep '^# diode: peak'
    demo_left_nothing
}

the_demo_runs_from_a_prefix() {
    demo_runs /opt/beam/bin/beamfs
}

the_demo_runs_from_the_package() {
    demo_runs beamfs
}

the_demo_runs_from_a_clone() {
    demo_runs /home/alice/clone/build/beamfs
}

the_demo_opens_a_shell_on_a_terminal() {
    # shellcheck disable=SC2016 # typed into that shell
    said=$(echo 'echo 12 > theta/moveto; echo "at $(cat theta/position)"; beamfs ascan theta 11 13 4 0.05 diode; exit' |
        SHELL=/bin/bash TERM=xterm script -qec 'beamfs demo' /dev/null)
    for text in 'at 12' 'diode: peak' 'The demo is unmounted'; do
        echo "$said" | grep -F "$text"
    done
    demo_left_nothing
}

there_is_a_man_page() {
    man --warnings beamfs >~/page 2>~/warnings
    grep 'a synchrotron beamline as a filesystem' ~/page
    reads ~/warnings ''
}

an_own_file_mounts_and_moves() {
    cd || exit
    cp /payload/beamline.ini bl.ini
    mkdir bl
    beamfs bl.ini bl
    put bl/m/moveto 1.5
    reads bl/m/position 1.5
}

a_scan_runs() {
    said=$(beamfs ascan m 0 4 4 0.05 d)
    echo "$said" | grep '^# d: peak .* at 2'
}

# The key is typed on a terminal, into an interactive shell.
ctrl_c_halts_a_blocking_move() {
    {
        echo "echo 100000 > $own/m/moveto"
        await reads $own/m/status moving
        printf '\003'
        await reads $own/m/status idle
        echo exit
    } | script -qc 'bash -i' /dev/null
    reads $own/m/result halted
}

an_operation_runs() {
    put $own/whoami/run ''
    reads $own/whoami/reply alice
}

the_mount_is_private() {
    ls /home/alice/bl.ini
    fails_with 'Permission denied' cat $own/m/position
    fails_with 'Permission denied' put $own/m/moveto 0
}

a_setting_survives_a_remount() {
    put $own/m/speed 7
    fusermount3 -u $own
    beamfs $own.ini $own
    reads $own/m/speed 7
    grep '^/home/alice/.local/state/beamfs/' $own/system/state
}

a_dead_mount_is_mounted_over() {
    for spelling in $own $own/; do
        put $own/m/speed 8
        kill -9 "$(daemons)"
        await no_daemon_runs
        fails_with 'not connected' cat $own/m/position
        beamfs $own.ini "$spelling"
        reads $own/m/speed 8
        [ "$(grep -c beamfs /proc/mounts)" -eq 1 ]
    done
}

sigterm_unmounts() {
    kill "$(daemons)"
    await no_daemon_runs
    not is_mounted $own
}

fusermount_unmounts() {
    beamfs $own.ini $own
    fusermount3 -u $own
    not is_mounted $own
    await no_daemon_runs
}

the_configuration_is_listed_as_the_source() {
    cp $own.ini "$own, copy.ini"
    beamfs "$own, copy.ini" $own
    source=$(findmnt -n -o SOURCE $own)
    fusermount3 -u $own
    [ "$source" = "$own, copy.ini" ]
}

allow_other_is_refused_with_the_remedy() {
    fails_with "'user_allow_other' is set in /etc/fuse.conf" beamfs -o allow_other $own.ini $own
    not is_mounted $own
}

allow_other_works_once_permitted() {
    beamfs -o allow_other $own.ini $own
    grep " $own .*allow_other" /proc/mounts
    fusermount3 -u $own
    await no_daemon_runs
}
