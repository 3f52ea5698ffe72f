# The frames of a run in DCS's order, as "NAME ANGLE ENERGY": wedge by wedge, in each wedge energy
# by energy, and for each energy the direct frames before the inverse ones.

function refuse(why) {
    print "collect: " why > "/dev/stderr"
    exit 1
}

function whole(number) {
    return int(number + 1e-6)
}

# Inverse frames are numbered on from the least odd multiple of half a turn that clears the direct ones.
function inverse_offset(    half_turn, offset) {
    half_turn = whole(180 / delta)
    for (offset = half_turn; offset < frames; offset += 2 * half_turn)
        continue
    return offset
}

function print_pass(w, e, turned,    i, index_in_run) {
    for (i = 0; i < per_wedge && w * per_wedge + i < frames; i++) {
        index_in_run = w * per_wedge + i
        printf "%s%s_%0" digits "d %.12g %s\n", stem, (energy_count > 1 ? "_E" e : ""), \
            first + index_in_run + (turned ? offset : 0), start + w * wedge + i * delta + (turned ? 180 : 0), energy[e]
    }
}

BEGIN {
    if (delta <= 0 || delta > 180 || whole((end - start) / delta) < 1)
        refuse("delta must be above 0 and at most 180, and end at least delta above start")
    frames = whole((end - start) / delta)
    if (wedge == "")
        wedge = frames * delta
    per_wedge = whole(wedge / delta)
    energy_count = split(energies == "" ? "-" : energies, energy, " ")
    if (per_wedge < 1 || energy_count > 5 || frames > 100000)
        refuse("a run has a wedge of at least delta, at most five energies, and at most 100000 frames in a pass")
    if ((per_wedge * delta - wedge) ^ 2 > 1e-12 && per_wedge < frames)
        refuse("the wedge must be a whole number of frames, or there would be gaps between wedges")
    offset = inverse_offset()
    for (w = 0; w * per_wedge < frames; w++) {
        for (e = 1; e <= energy_count; e++) {
            print_pass(w, e, 0)
            if (inverse == "yes")
                print_pass(w, e, 1)
        }
    }
}
