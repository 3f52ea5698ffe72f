# With wires.awk: the centroid and the RMS width of each profile.

function magnitude(number) {
    return number < 0 ? -number : number
}

function complain(plane, why) {
    print "wirescan: " plane ": " why > "/dev/stderr"
    failed = 1
}

# Sets total, centroid and rms from the points within `low` to `high`.
function take_moments(plane, low, high,    i, weight, first, second) {
    total = first = second = 0
    for (i = 1; i <= points[plane]; i++) {
        if (at[plane, i] < low || at[plane, i] > high)
            continue
        weight = polarity * (level[plane, i] - background)
        total += weight
        first += weight * (at[plane, i] - low)
        second += weight * (at[plane, i] - low) ^ 2
    }
    if (total <= 0 || second / total <= (first / total) ^ 2)
        return 0
    centroid = low + first / total
    rms = sqrt(second / total - (first / total) ^ 2)
    return 1
}

# Averages the points outside `low` to `high`, if there are any.
function take_background(plane, low, high,    i, sum, count) {
    for (i = 1; i <= points[plane]; i++) {
        if (at[plane, i] < low || at[plane, i] > high) {
            sum += level[plane, i]
            count++
        }
    }
    if (count > 0)
        background = sum / count
}

# Sets background, polarity, and core_low to core_high: where the signal is over a tenth of its peak.
# Returns the number of such points.
function find_core(plane,    i, peak, count) {
    background = (level[plane, 1] + level[plane, points[plane]]) / 2
    for (i = 1; i <= points[plane]; i++) {
        if (magnitude(level[plane, i] - background) > magnitude(peak))
            peak = level[plane, i] - background
    }
    polarity = peak < 0 ? -1 : 1
    for (i = 1; i <= points[plane]; i++) {
        if (polarity * (level[plane, i] - background) <= magnitude(peak) / 10)
            continue
        if (count++ == 0)
            core_low = core_high = at[plane, i]
        core_low = at[plane, i] < core_low ? at[plane, i] : core_low
        core_high = at[plane, i] > core_high ? at[plane, i] : core_high
    }
    return count
}

# Noise far from the beam would swamp the width, so only 4 widths each way are summed.
function fit_window(plane,    pass, low, high) {
    low = core_low
    high = core_high
    for (pass = 0; pass < 8; pass++) {
        if (!take_moments(plane, low, high))
            return 0
        low = centroid - 4 * rms < core_low ? centroid - 4 * rms : core_low
        high = centroid + 4 * rms > core_high ? centroid + 4 * rms : core_high
        take_background(plane, low, high)
    }
    return 1
}

function covers_beam(plane,    one, other) {
    one = at[plane, 1] - centroid
    other = at[plane, points[plane]] - centroid
    return one * other < 0 && magnitude(one) >= 3 * rms && magnitude(other) >= 3 * rms
}

function summarise(plane,    core) {
    core = find_core(plane)
    if (core > 0 && core < 3)
        complain(plane, "fewer than 3 points show a beam: take smaller steps")
    else if (core == 0 || !fit_window(plane) || !covers_beam(plane))
        complain(plane, "no beam lies wholly within the scan")
    else
        printf "# %s centroid %.6g rms %.6g\n", plane, centroid, rms
}

# On a lone channel, a point belongs to the wire that is nearer to the axis.
function belongs(plane) {
    if (channel_count() > 1)
        return 1
    return magnitude(place() - center[plane]) <= magnitude(place() - center[plane == "x" ? "y" : "x"])
}

{
    for (p = 1; p <= plane_count; p++) {
        plane = chosen[p]
        if (belongs(plane)) {
            at[plane, ++points[plane]] = across(plane)
            level[plane, points[plane]] = reading(plane) + 0
        }
    }
}

END {
    for (p = 1; p <= plane_count; p++) {
        if (magnitude(share[chosen[p]]) < 1e-6)
            complain(chosen[p], "at this angle the wire does not travel that way")
        else
            summarise(chosen[p])
    }
    exit failed
}
