# Prints the head of the next scan in the SPEC file $DATA_FILE, from system/devices and
# system/snapshot. A new file header comes first if the file is new or its motors have changed.

function read_data_file(    line, word) {
    while ((getline line < ENVIRON["DATA_FILE"]) > 0) {
        if (line !~ /^#[FESO]/)
            continue
        sub(/\r$/, "", line)
        split(line, word, " ")
        if (word[1] == "#F")
            old_names = ""
        else if (word[1] == "#E")
            old_epoch = word[2]
        else if (word[1] == "#S" && word[2] + 0 > last_scan)
            last_scan = word[2] + 0
        else if (word[1] ~ /^#O[0-9]+$/)
            old_names = old_names line "\n"
        has_lines = 1
    }
}

function eight_to_a_line(key, items, separator,    i, text) {
    for (i = 0; i < count; i++)
        text = text (i % 8 ? separator : key (i / 8) " ") items[i] (i % 8 == 7 || i == count - 1 ? "\n" : "")
    return text
}

$1 !~ /\// && $2 == "actuator" { is_motor[$1 "/position"] = 1 }

$1 in is_motor {
    sub(/\/position$/, "", $1)
    for (i = 2; i <= NF; i++) {
        names[count + 0] = NF > 2 ? $1 "." (i - 1) : $1
        positions[count++] = $i ~ /^[-0-9]/ ? $i : missing
    }
}

END {
    read_data_file()
    name_lines = eight_to_a_line("#O", names, "  ")
    if (name_lines != old_names || !old_epoch) {
        printf "%s#F %s\n#E %d\n#D %s\n%s", has_lines ? "\n" : "", ENVIRON["DATA_FILE"], epoch, ENVIRON["DATE"], name_lines
        old_epoch = epoch
    }
    printf "\n#S %d  %s\n#D %s\n", last_scan + 1, ENVIRON["COMMAND"], ENVIRON["DATE"]
    print time ~ /^-/ ? "#M " substr(time, 2) "  (Monitor)" : "#T " time "  (Seconds)"
    printf "%s", eight_to_a_line("#P", positions, " ")
    printf "%d\n", epoch - old_epoch > (scratch "/age")
}
