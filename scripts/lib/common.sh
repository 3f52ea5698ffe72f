# shellcheck shell=sh disable=SC2034 # its variables are for the commands
# What the commands share. Each sets $usage and then sources this.

die() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
    exit 1
}

# With a reason, the rest of the description would only push that off the screen.
wrong_usage() {
    if [ $# -eq 0 ]; then
        printf '%s\n' "${usage:?}" >&2
    else
        printf '%s: %s\n' "${0##*/}" "$*" >&2
        printf '%s\n' "$usage" | sed '1!d; s/$/; see --help/' >&2
    fi
    exit 2
}

help_if_asked() {
    case ${1-} in
    -h | --help)
        printf '%s\n' "$usage"
        exit 0
        ;;
    esac
}

is_mount() {
    [ -f "$1/system/version" ] && [ -f "$1/system/devices" ]
}

# Sets $mount from $BEAMFS, else the working directory, else the only beamfs mount.
find_mount() {
    if [ -n "${BEAMFS-}" ]; then
        is_mount "$BEAMFS" || die "\$BEAMFS is $BEAMFS, where no beamline is mounted"
        mount=$BEAMFS
        return
    fi
    mount=$PWD
    while [ -n "$mount" ]; do
        is_mount "$mount" && return
        mount=${mount%/*}
    done
    mounts=$(awk '$3 == "fuse.beamfs" { print $2 }' /proc/self/mounts)
    case $mounts in
    '') die "no beamline is mounted; try: beamfs demo" ;;
    *'
'*) die "several beamlines are mounted: set \$BEAMFS, or cd into one" ;;
    esac
    # The kernel writes a space as \040, and %b wants \0040.
    mount=$(printf '%b' "$(printf '%s' "$mounts" | sed 's/\\/\\0/g')")
}

# put DEVICE/FILE TEXT: one write. The shell's own message is dropped, as dash's names no cause.
put() {
    { printf '%s\n' "$2" >"$mount/$1"; } 2>/dev/null
}

# get DEVICE/FILE: sets $value, without starting a process.
get() {
    { IFS= read -r value <"$mount/$1"; } 2>/dev/null
}

# die_with_error DEVICE: ends with the sentence in its error file.
die_with_error() {
    get "$1/error"
    [ "$1" = system ] || value="$1: $value"
    die "$value"
}

# An abort fails a move or a count, but between two of those only system/aborts shows it.
note_aborts() {
    get system/aborts || value=
    aborts_before=$value
}

is_aborted() {
    get system/aborts && [ "$value" != "$aborts_before" ]
}

# require KIND NAME
require() {
    get "$2/kind" || die "there is no device '$2' in $mount"
    [ "$value" = "$1" ] || die "$2 is of kind $value, not $1"
}

# require_online DEVICE...
require_online() {
    for device; do
        get "$device/status" || continue
        [ "$value" = offline ] || continue
        get "$device/error"
        die "$device is offline${value:+: $value}"
    done
}

# require_numbers WORD...
require_numbers() {
    for word; do
        printf '%s\n' "$word" | grep -Eqx '[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?' ||
            wrong_usage "'$word' is not a number"
    done
}

# calculate EXPRESSION: prints its value. Only checked numbers may stand in it.
calculate() {
    awk "BEGIN { printf \"%.15g\\n\", $1 }"
}

# names_of KIND: prints the devices of that kind.
names_of() {
    awk -v kind="$1" '$2 == kind { print $1 }' "$mount/system/devices"
}

# Sets $scratch to a directory that goes when the script ends, after any function named on_exit.
make_scratch() {
    scratch=$(mktemp -d) || exit 1
    trap 'if command -v on_exit >/dev/null; then on_exit; fi; rm -rf "$scratch"' EXIT
    # dash runs no EXIT trap when a signal ends it.
    trap 'exit 1' INT TERM HUP PIPE
}

# Sets $rows and $columns to the size of the terminal.
measure_terminal() {
    size=$(stty size 2>/dev/null </dev/tty) || size=
    rows=${size% *} columns=${size#* }
    [ "${rows:-0}" -gt 0 ] || rows=24 columns=80
}

lib=${0%/*}/lib beamfs=${BEAMFS_PROGRAM:-beamfs} users_locale=${LC_ALL-}

export LC_ALL=C
