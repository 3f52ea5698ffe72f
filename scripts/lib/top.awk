# Lays out `beamfs top` from "device NAME KIND STATUS", "alarm SINCE FILE STATUS VALUE" and
# "DEVICE/FILE:VALUE" lines.

function print_line(text, colour) {
    text = substr(text, 1, columns - 1)
    sub(/ +$/, "", text)
    if (++printed < rows)
        print (is_terminal ? "\033[" colour "m" text "\033[0m\033[K" : text)
}

function brief(text,    word, count, i, result) {
    count = split(text, word, " ")
    for (i = 1; i <= count && length(result) <= VALUE_WIDTH; i++)
        result = result (i > 1 ? " " : "") (word[i] ~ /^-?[0-9]+\.[0-9]+(e.*)?$/ ? sprintf("%.8g", word[i]) : word[i])
    if (length(result) <= VALUE_WIDTH)
        return result
    result = substr(result, 1, VALUE_WIDTH - 3)
    sub(/ [^ ]*$/, " ", result) # half a number would mislead
    return result "..."
}

function is_busy(name) {
    return status[name] ~ /^(moving|counting|running|connecting)$/
}

function is_troubled(name) {
    return status[name] ~ /^(fault|offline|alarm|disable|.*-limit)$/
}

function note_on(name) {
    if (status[name] == "moving" && (name "/target") in file)
        return "to " file[name "/target"]
    if (file[name "/error"] != "")
        return file[name "/error"]
    return (name "/pid/status") in file ? "loop " file[name "/pid/status"] : ""
}

function print_device(name,    value) {
    value = brief(file[name "/position"] file[name "/counts"] file[name "/state"] file[name "/value"] file[name "/reply"])
    print_line(sprintf(LAYOUT, name, kind[name], value, file[name "/units"], status[name], note_on(name)),
               is_troubled(name) ? 31 : is_busy(name) ? 33 : 0)
}

BEGIN {
    VALUE_WIDTH = 16
    LAYOUT = "%-15s %-12s %" VALUE_WIDTH "s %-5s %-9s %s"
}

$1 == "device" {
    names[++count] = $2
    kind[$2] = $3
    status[$2] = $4
    next
}

$1 == "alarm" {
    alarms[++alarm_count] = $4 ": " $3 " is " $5
    next
}

# A device's name may hold a colon, but a file's cannot.
match($0, /\/[a-z\/]+:/) { file[substr($0, 1, RSTART + RLENGTH - 2)] = substr($0, RSTART + RLENGTH) }

END {
    print_line(sprintf("%s  %s  %d devices, %d alarms", ENVIRON["NAME"], clock, count, alarm_count), 1)
    for (i = 1; i <= alarm_count; i++)
        print_line(alarms[i], 31)
    print_line(sprintf(LAYOUT, "device", "kind", "value", "", "status", ""), 4)
    # On a screen too short for all, those that are doing something come first.
    crowded = printed + count >= rows
    for (i = 1; i <= count; i++) {
        if (!crowded || is_busy(names[i]) || is_troubled(names[i]))
            print_device(names[i])
    }
    for (i = 1; crowded && i <= count; i++) {
        if (!is_busy(names[i]) && !is_troubled(names[i]))
            print_device(names[i])
    }
}
