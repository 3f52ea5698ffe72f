# shellcheck shell=bash
# Completion of beamfs's commands, and of the devices of the mount that they would use.

_beamfs_names() {
    case $1 in
    wa | mv | mvr | umv | tune) beamfs ls actuator ;;
    ct | timescan) beamfs ls detector ;;
    *scan | mesh | optimize) beamfs ls actuator detector ;;
    ask) beamfs ls instrument ;;
    state) echo dump restore ;;
    esac 2>/dev/null
}

_beamfs() {
    local words
    if [ "$COMP_CWORD" = 1 ]; then
        words=$(beamfs --commands)
    elif [ "${COMP_WORDS[COMP_CWORD - 1]}" != -o ]; then
        words=$(_beamfs_names "${COMP_WORDS[1]}")
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "${COMP_WORDS[COMP_CWORD]}")
}

complete -o default -F _beamfs beamfs
