# The geometry of a wire scan. A row is "POSITION SIGNAL...", and then the dial if `uses_dial`.

function channel_count() {
    return NF - 1 - uses_dial
}

# Where the actuator is, in the frame of `centers`.
function place() {
    return uses_dial ? $NF : $1
}

# How far that plane's wire is from the axis.
function across(plane) {
    return (place() - center[plane]) * share[plane]
}

function reading(plane) {
    return plane == "y" && channel_count() > 1 ? $3 : $2
}

BEGIN {
    plane_count = split(planes, chosen, " ")
    split(centers, given, " ")
    center["x"] = given[1]
    center["y"] = given[2]
    share["x"] = cos(angle * atan2(0, -1) / 180)
    share["y"] = sin(angle * atan2(0, -1) / 180)
}
