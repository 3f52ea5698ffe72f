# Prints one scan of a SPEC file as its title, its labels, and its rows. `wanted` is the scan's
# number, or empty for the last.

{ sub(/\r$/, "") }

/^#S / {
    inside = wanted == "" || $2 == wanted
    if (inside) {
        found = 1
        count = 0
        title = $0
        sub(/^#S +/, "", title)
    }
}

/^#F / { inside = 0 }

# Two spaces part the labels, and one may lie inside a label.
inside && /^#L / {
    labels = substr($0, 4)
    gsub(/  +/, "\t", labels)
    gsub(/ /, "_", labels)
    gsub(/\t/, " ", labels)
}

{ in_spectrum = /^@A/ || continued; continued = in_spectrum && /\\$/ }

inside && !in_spectrum && /^ *[-+.0-9]/ && NF == split(labels, unused, " ") { row[++count] = $0 }

END {
    if (!found)
        exit 1
    print title
    print labels
    for (i = 1; i <= count; i++)
        print row[i]
}
