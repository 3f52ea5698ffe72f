# shellcheck shell=sh
# What the commands share. Each sets $usage and then sources this.

die() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
    exit 1
}

wrong_usage() {
    [ $# -eq 0 ] || printf '%s: %s\n' "${0##*/}" "$*" >&2
    printf '%s\n' "${usage:?}" >&2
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

# require KIND NAME
require() {
    get "$2/kind" || die "there is no device '$2' in $mount"
    [ "$value" = "$1" ] || die "$2 is of kind $value, not $1"
}
