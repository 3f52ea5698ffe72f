# shellcheck shell=sh disable=SC2034,SC2154 # its variables are shared with the files beside it
# Choosing what to count with, and what to read afterwards.

CHANNELS_MAX=64 # of one detector; more than this is a spectrum

add_column() {
    sources="$sources $1"
    labels="$labels $2"
}

add_detector() {
    case " $detectors " in *" $1 "*) return ;; esac
    detectors="$detectors $1"
    [ ! -f "$mount/$1/spectrum" ] || analysers="$analysers $1"
}

add_channels() {
    get "$1/dim"
    [ "$value" -le $CHANNELS_MAX ] || die "$1 has $value channels: make it an [mca], or name a file of it"
    names=$1
    if [ "$value" -gt 1 ]; then
        get "$1/channels"
        names=$(for channel in $value; do printf '%s.%s ' "$1" "$channel"; done)
    fi
    if [ -f "$mount/$1/mean" ]; then add_column "$1/mean" "$names"; else add_column "$1/counts" "$names"; fi
}

add_file() {
    [ -r "$mount/$1" ] || die "there is no file $1 to read"
    get "${1%%/*}/kind"
    [ "$value" != detector ] || add_detector "${1%%/*}"
    get "$1" || die_with_error "${1%%/*}"
    printf '%s\n' "$value" | grep -Eqx 'nan|-?inf|[-+.0-9e]+' || die "$1 does not hold one number"
    add_column "$1" "$1"
}

# Every detector but those that write images or have very many channels.
usual_detectors() {
    for name in $(names_of detector); do
        get "$name/type" && [ "$value" != area ] && get "$name/dim" && [ "$value" -le $CHANNELS_MAX ] && echo "$name"
    done
}

# choose_counters [DETECTOR | DEVICE/FILE]...
# Sets $detectors to start, $analysers with spectra, the $sources to read, and their $labels.
choose_counters() {
    detectors='' analysers='' sources='' labels=''
    # shellcheck disable=SC2046,SC2086 # lists of names
    [ $# -gt 0 ] || set -- ${BEAMFS_DETECTORS:-$(usual_detectors)}
    [ $# -gt 0 ] || die "the beamline has no detector"
    for name; do
        case $name in
        */*) add_file "$name" ;;
        *) require detector "$name" && add_detector "$name" && add_channels "$name" ;;
        esac
    done
}

# choose_gate TIME: a negative one means counts in each detector's monitor, as in spec.
choose_gate() {
    monitors_before=
    for name in $detectors; do
        get "$name/monitor"
        case $1:$value in
        -*:time) die "a negative time means monitor counts: write a channel's name to $name/monitor" ;;
        -* | *:time) ;;
        *)
            monitors_before="$monitors_before $name=$value"
            put "$name/monitor" time || die_with_error "$name"
            ;;
        esac
    done
}

restore_gates() {
    for before in ${monitors_before-}; do
        put "${before%%=*}/monitor" "${before#*=}"
    done
}

# Once, as opening it would cost each point more than the write does.
open_acquire() {
    [ -z "$detectors" ] || exec 7>"$mount/system/acquire"
}

# count TIME: after open_acquire, sets $counts. On a failure, $culprit is the device whose error says why.
count() {
    culprit=system
    if [ -n "$detectors" ]; then
        printf '%s\n' "${1#-}$detectors" >&7 2>/dev/null || return
    else
        sleep "${1#-}"
    fi
    counts=
    for source in $sources; do
        culprit=${source%%/*}
        get "$source" || return
        counts="$counts $value"
    done
}
