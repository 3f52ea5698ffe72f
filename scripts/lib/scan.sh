# shellcheck shell=sh disable=SC2154 # $mount, $value and others come from the files sourced here
# The scan engine. A command sets $usage, sources this, and then:
#
#     begin_scan MOTOR...                     names its motors
#     ... >"$points"                          writes a line for each point: TIME MOTOR POSITION...
#     run_scan [DETECTOR | DEVICE/FILE]...    checks the points, measures them, and sums up
#
# Before run_scan it may set:
#
#     is_mesh        1 for a grid
#     point_check    a function that fails, with the reason in $value, if the last point is void
#     row_filter     a function from rows to what a pipe gets, heading and all
#
# Between two points the shell starts no process: it only writes and reads files.

# dash reads a file one byte at a time, and each read is a round trip to the daemon.
if [ -z "${BASH_VERSION-}${BEAMFS_PLAIN_SH-}" ] && command -v bash >/dev/null; then
    exec bash --posix "$0" "$@"
fi

# The usual arguments, unless the command has described its own, -o among them.
[ -n "${usage##*-o FILE*}" ] && usage="$usage

With no DETECTOR, those in \$BEAMFS_DETECTORS count, or else all. DEVICE/FILE records any number.
A negative TIME means counts in each detector's monitor.
  -o FILE     add the scan to this SPEC file, or write a new FILE.csv
  -p COLUMN   plot and analyse this column; by default the first after the motors"

# shellcheck source=scripts/lib/common.sh
. "${0%/*}/lib/common.sh"
# shellcheck source=scripts/lib/counters.sh
. "$lib/counters.sh"
# shellcheck source=scripts/lib/record.sh
. "$lib/record.sh"

POINTS_MAX=1000000

help_if_asked "$@"
command_line="${0##*/} " data_file='' plotted='' format='' measured=0 epoch_offset=0
is_mesh=0 point_check=: row_filter=''
remaining=$#
while [ $remaining -gt 0 ]; do
    case $1 in
    -o | -p)
        [ $remaining -gt 1 ] || wrong_usage "$1 needs a value"
        if [ "$1" = -o ]; then data_file=$2; else plotted=$2; fi
        shift
        remaining=$((remaining - 1))
        ;;
    *)
        command_line="$command_line $1"
        set -- "$@" "$1"
        ;;
    esac
    shift
    remaining=$((remaining - 1))
done

# require_intervals WORD...
require_intervals() {
    for word; do
        case $word in
        '' | *[!0-9]* | 0* | ???????*) wrong_usage "'$word' is not a whole number of intervals, from 1 to 999999" ;;
        esac
    done
}

# line_points INTERVALS TIME MOTOR START FINISH [MOTOR START FINISH]
line_points() {
    awk 'BEGIN {
        n = ARGV[1]
        for (i = 0; i <= n; i++) {
            printf "%s", ARGV[2]
            for (m = 3; m < ARGC; m += 3)
                printf " %s %.15g", ARGV[m], (ARGV[m + 1] * (n - i) + ARGV[m + 2] * i) / n
            print ""
        }
    }' "$@"
}

begin_scan() {
    find_mount
    note_aborts
    motors=$*
    axis_labels=${motors:-Time}
    for name in $motors; do
        require actuator "$name"
        get "$name/dim"
        [ "$value" = 1 ] || die "$name has $value dimensions, and a scan moves one"
    done
    make_scratch
    points=$scratch/points
}

check_points() {
    total=$(wc -l <"$points")
    [ "$total" -gt 0 ] || die "the scan has no points"
    [ "$total" -le $POINTS_MAX ] || die "the scan has $total points, and the limit is $POINTS_MAX"
    read -r first_time _ <"$points"
    # The detectors are gated once, so a time of the other sign would be taken in the wrong unit.
    if grep -q '^-' "$points" && grep -qv '^-' "$points"; then
        die "a scan counts for seconds or for monitor counts, not both: its times must have one sign"
    fi
    [ -n "$motors" ] || return 0
    # One write takes many lines, and stops at the first that fails.
    cut -d ' ' -f 2- "$points" | split -C 16384 -a 5 - "$scratch/check."
    for part in "$scratch"/check.*; do
        { cat "$part" >"$mount/system/check"; } 2>/dev/null || die_with_error system
    done
}

# Sets $column to the place of the plotted column in a row.
choose_column() {
    column=0 first_counter=1 chosen=''
    for label in $axis_labels; do first_counter=$((first_counter + 1)); done
    for label in $axis_labels $labels; do
        column=$((column + 1))
        [ $column -lt 500 ] || die "a scan has at most 500 columns"
        if [ "$label" = "$plotted" ] || { [ -z "$plotted" ] && [ $column = $first_counter ]; }; then
            chosen=$column plotted=$label
        fi
    done
    [ -n "$chosen" ] || die "there is no column '$plotted' among:$labels"
    column=$chosen
}

# As awk, but acting on each line as it comes: mawk would wait for a whole buffer.
awk_by_line() {
    case $(awk -W version 2>/dev/null </dev/null) in
    mawk*) awk -W interactive "$@" ;;
    *) awk "$@" ;;
    esac
}

plot_rows() {
    measure_terminal
    export TITLE="$plotted: $command_line"
    awk_by_line -v column="$column" -v total="$total" -v is_mesh="$is_mesh" -v rows="$rows" -v columns="$columns" \
        -f "$lib/draw.awk" -f "$lib/live.awk"
}

# Rows go to descriptor 4: the standard output, or a filter, which on a terminal is the live plot.
open_display() {
    [ ! -t 1 ] || row_filter=plot_rows
    if [ -z "$row_filter" ]; then
        exec 4>&1
        # shellcheck disable=SC2086 # lists of names
        echo '#' $axis_labels $labels
        return
    fi
    mkfifo "$scratch/display"
    (
        # It outlives Ctrl-C, to show the points that were measured.
        trap '' INT
        exec <"$scratch/display" 3>&-
        $row_filter
    ) &
    exec 4>"$scratch/display"
}

close_display() {
    exec 4>&- 5>&- 6>&- 7>&-
    wait
}

# Sets $clock to hundredths of a second since the machine started.
read_clock() {
    read -r clock _ </proc/uptime
    clock=${clock%.*}${clock#*.}
}

# Sets $value to hundredths as seconds.
as_seconds() {
    value=$(($1 / 100)).$(($1 / 10 % 10))$(($1 % 10))
}

# Ends the scan early. What was measured is kept, and nothing is moved back.
abort_scan() {
    trap '' INT TERM HUP PIPE
    [ -z "$motors$detectors" ] || [ "$1" != interrupted ] || put system/halt "$motors$detectors"
    for name in $motors $detectors; do get "$name/wait"; done
    [ "$1" = interrupted ] || record_remark "$1"
    record_remark "Scan aborted after $measured points."
    close_display
    die "aborted after $measured points: $1"
}

abort_with_error() {
    [ -z "$interrupted" ] || abort_scan interrupted
    get "$culprit/error" || value='the mount has gone'
    [ "$culprit" = system ] || value="$culprit: $value"
    abort_scan "$value"
}

end_if_aborted() {
    ! is_aborted || abort_scan "everything was stopped"
}

measure_point() {
    culprit=system positions=
    [ -z "$targets" ] || printf '%s\n' "$targets" >&6 2>/dev/null || return
    [ -z "$interrupted" ] && count "$preset" && read_spectra || return
    for culprit in $motors; do
        get "$culprit/position" || return
        positions="$positions $value"
    done
}

save_point() {
    read_clock
    as_seconds $((clock - started))
    positions=${positions:- $value}
    as_seconds $((clock - started + 100 * epoch_offset))
    # shellcheck disable=SC2086 # lists of numbers
    [ -z "$format" ] || record_point $positions "$value" "${preset#-}" $counts || abort_scan "cannot write $data_file"
    measured=$((measured + 1))
    printf '%s\n' "${positions# }$counts" >&5
    printf '%s\n' "${positions# }$counts" >&4 2>/dev/null || interrupted=yes
}

measure_points() {
    # The signal itself makes a blocked write fail. A trap runs amid that write's redirections,
    # so it only takes note.
    interrupted=
    trap 'interrupted=yes' INT TERM HUP
    trap '' PIPE
    read_clock
    started=$clock
    exec 5>"$scratch/rows"
    [ -z "$motors" ] || exec 6>"$mount/system/moveto"
    open_acquire
    while read -r preset targets; do
        end_if_aborted
        measure_point || abort_with_error
        $point_check || abort_scan "$value"
        save_point
        [ -z "$interrupted" ] || abort_scan interrupted
    done <"$points"
    end_if_aborted
    trap 'exit 1' INT TERM HUP
}

on_exit() {
    restore_gates
}

# Prints the summary. Sets $peak, $centre_of_mass and $centre, each to a position or to none, and
# $is_noise to 1 or 0.
sum_up() {
    awk -v column="$column" -v is_mesh="$is_mesh" -v label="$plotted" -v results="$scratch/results" \
        -f "$lib/peak.awk" "$scratch/rows"
    # shellcheck disable=SC2034 # for optimize
    read -r peak centre_of_mass centre is_noise <"$scratch/results"
}

# For a command that has called choose_counters, and sums up $scratch/rows in its own way.
measure_scan() {
    choose_column
    [ -z "$data_file" ] || check_data_file "$data_file"
    check_points
    # shellcheck disable=SC2086 # a list of names
    require_online $detectors
    choose_gate "$first_time"
    [ -z "$data_file" ] || begin_record "$data_file"
    open_display
    measure_points
    close_display
}

run_scan() {
    choose_counters "$@"
    measure_scan
    sum_up
}
