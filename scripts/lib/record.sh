# shellcheck shell=sh disable=SC2034,SC2154 # its variables are shared with the files beside it
# A scan's data file, on descriptor 3: SPEC, or CSV if its name ends in .csv. It only ever grows.

MISSING=9.91e37 # SPEC readers take nan for 0, or drop the row

spec_date() {
    date '+%a %b %e %H:%M:%S %Y'
}

# Before anything moves. Sets $format.
check_data_file() {
    case $1 in
    *.csv | *.CSV)
        format=csv
        [ ! -e "$1" ] || die "$1 exists, and is never overwritten"
        ;;
    *)
        format=spec
        [ ! -s "$1" ] || head -n 10 "$1" | grep -q '^#[FS] ' || die "$1 exists, and is not a SPEC file"
        ;;
    esac
}

open_data_file() {
    case $(realpath -m -- "$1") in
    "$(realpath -- "$mount")"/*) die "cannot write $1; a data file belongs outside the mount" ;;
    esac
    complaint=$( (: >>"$1") 2>&1) || die "cannot write $1: ${complaint##*: }"
    exec 3>>"$1"
    flock -n 3 || die "another scan is writing $1"
}

describe_analysers() {
    for name in $analysers; do
        get "$name/bins"
        echo "#@MCA %${value}C"
        echo "#@CHANN $value 0 $((value - 1)) 1"
        get "$name/calibration"
        echo "#@CALIB $value"
    done
}

write_spec_header() {
    # A line that a crash cut short must not run into the new scan.
    [ -z "$(tail -c 1 "$1")" ] || echo
    cat "$mount/system/devices" "$mount/system/snapshot" >"$scratch/beamline"
    DATA_FILE=$1 DATE=$(spec_date) COMMAND=$command_line awk -v epoch="$(date +%s)" -v missing=$MISSING \
        -v time="$first_time" -v scratch="$scratch" -f "$lib/spec_header.awk" "$scratch/beamline"
    describe_analysers
    # shellcheck disable=SC2086 # lists of names
    set -- $axis_labels Epoch Preset $labels
    echo "#N $#"
    echo "#L $*" | sed 's/ /  /2g'
}

begin_record() {
    open_data_file "$1"
    if [ "$format" = spec ]; then
        write_spec_header "$1" >"$scratch/header" && cat "$scratch/header" >&3
    else
        # shellcheck disable=SC2086 # lists of names
        echo $axis_labels Epoch Preset $labels | tr ' ' , >&3
    fi || die "cannot write $1"
    # Epoch is in seconds since the file's #E line, or for CSV since the start.
    [ "$format" = csv ] || read -r epoch_offset <"$scratch/age"
}

read_spectra() {
    spectra=
    [ "$format" = spec ] || return 0
    for culprit in $analysers; do
        get "$culprit/spectrum" || return
        spectra="$spectra@A $value
"
    done
}

# record_point NUMBER...: one write, so that a point's spectra and its row stay together.
record_point() {
    line=$*
    case $format$line in
    csv*)
        IFS=,
        line=$*
        unset IFS
        ;;
    "$format"*n*)
        line=
        for number; do
            case $number in *n*) number=$MISSING ;; esac
            line="$line${line:+ }$number"
        done
        ;;
    esac
    printf '%s%s\n' "$spectra" "$line" >&3
}

# record_remark TEXT. An @ in a comment would be taken for a spectrum.
record_remark() {
    [ "$format" != spec ] || printf '#C %s.  %s\n' "$(spec_date)" "$1" | tr @ _ >&3
}
