# With draw.awk: redraws a plot and a progress bar as a scan's rows arrive.

function now(    line) {
    getline line < "/proc/uptime"
    close("/proc/uptime")
    return line + 0
}

function as_time(seconds) {
    seconds = int(seconds + 0.5)
    if (seconds >= 3600)
        return sprintf("%d:%02d:%02d", seconds / 3600, seconds / 60 % 60, seconds % 60)
    return sprintf("%d:%02d", seconds / 60, seconds % 60)
}

# The first point includes the way to the start, so the pace is taken from the later ones.
function progress(    filled, note) {
    filled = int(30 * NR / total)
    if (NR == total)
        note = "took " as_time(now() - began)
    else if (NR > 1)
        note = as_time((now() - first_at) / (NR - 1) * (total - NR)) " left"
    return sprintf("[%s%s] %d/%d  %s", repeated("#", filled), repeated("-", 30 - filled), NR, total, note)
}

function redraw(    ending, text, started) {
    started = now()
    ending = "\033[K\n"
    text = substr(ENVIRON["TITLE"], 1, columns - 1) ending draw(ending) progress() ending
    printf "\r%s%s\033[J", (shown ? "\033[" shown "A" : ""), text
    fflush()
    shown = gsub(/\n/, "", text)
    # Drawing takes longer as points gather, and must never be what holds the scan up.
    next_at = now() + 0.1 + 10 * (now() - started)
}

BEGIN {
    began = now()
    redraw()
}

{
    add_point(1, 2, column)
    if (NR == 1)
        first_at = now()
    if (now() >= next_at)
        redraw()
}

END { redraw() }
