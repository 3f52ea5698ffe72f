# Draws points as text. Fill x[], y[] and, for a map, z[] from 1 to n, and call draw_curve or
# draw_map. Each returns its lines, every one ended by `ending`.

function span(values, range,    i) {
    range["low"] = range["high"] = values[1]
    for (i = 2; i <= n; i++) {
        if (values[i] < range["low"])
            range["low"] = values[i]
        if (values[i] > range["high"])
            range["high"] = values[i]
    }
}

# The cell, from 0, in which a value falls.
function cell(value, range, cells) {
    if (range["high"] == range["low"])
        return int((cells - 1) / 2)
    return int((value - range["low"]) / (range["high"] - range["low"]) * (cells - 1) + 0.5)
}

function repeated(text, times,    result) {
    while (times-- > 0)
        result = result text
    return result
}

function axis_label(range, row, height) {
    if (row != 0 && row != height - 1 && row != int(height / 2) || (range["high"] == range["low"] && row != int(height / 2)))
        return ""
    return sprintf("%.5g", range["low"] + (range["high"] - range["low"]) * row / (height > 1 ? height - 1 : 1))
}

function frame(canvas, width, height, across, up, ending,    row, place, line, text, left, middle, right) {
    for (row = height - 1; row >= 0; row--) {
        line = ""
        for (place = 0; place < width; place++)
            line = line ((row, place) in canvas ? canvas[row, place] : " ")
        sub(/ +$/, "", line)
        text = text sprintf("%11s |%s", axis_label(up, row, height), line) ending
    }
    left = sprintf("%.6g", across["low"])
    middle = sprintf("%.6g", (across["low"] + across["high"]) / 2)
    right = sprintf("%.6g", across["high"])
    line = left repeated(" ", int((width - length(middle)) / 2) - length(left)) middle
    line = line repeated(" ", width - length(line) - length(right)) right
    return text repeated(" ", 12) "+" repeated("-", width) ending repeated(" ", 13) line ending
}

# Dots join a point to the one before, where there is room between them.
function join(canvas, from_place, from_row, to_place, to_row,    steps, i, key) {
    steps = to_place > from_place ? to_place - from_place : from_place - to_place
    for (i = 1; i < steps; i++) {
        key = int(from_row + (to_row - from_row) * i / steps + 0.5) SUBSEP int(from_place + (to_place - from_place) * i / steps + 0.5)
        if (!(key in canvas))
            canvas[key] = "."
    }
}

function draw_curve(width, height, ending,    canvas, across, up, i, place, row, last_place, last_row) {
    span(x, across)
    span(y, up)
    for (i = 1; i <= n; i++) {
        place = cell(x[i], across, width)
        row = cell(y[i], up, height)
        if (i > 1)
            join(canvas, last_place, last_row, place, row)
        canvas[row, place] = "*"
        last_place = place
        last_row = row
    }
    return frame(canvas, width, height, across, up, ending)
}

# How many places a mesh has along one side, telling apart no more than `cells`.
function distinct(values, range, cells,    i, seen, found) {
    for (i = 1; i <= n; i++)
        found += !seen[cell(values[i], range, cells)]++
    return found
}

function draw_map(width, height, ending,    shades, canvas, across, up, level, wide, tall, each, i, k) {
    shades = ".:-=+*#%@"
    span(x, across)
    span(y, up)
    span(z, level)
    wide = distinct(x, across, width)
    tall = distinct(y, up, height)
    each = int(width / wide)
    for (i = 1; i <= n; i++) {
        for (k = 0; k < each; k++)
            canvas[cell(y[i], up, tall), cell(x[i], across, wide) * each + k] = substr(shades, cell(z[i], level, 9) + 1, 1)
    }
    return frame(canvas, wide * each, tall, across, up, ending) \
        sprintf("%13s%.5g %s %.5g", "", level["low"], shades, level["high"]) ending
}

# Takes the present input line as a point, unless its value is missing.
function add_point(x_column, y_column, value_column) {
    if ($value_column ~ /n/ || $value_column + 0 == 9.91e37)
        return
    x[++n] = $x_column + 0
    y[n] = (is_mesh ? $y_column : $value_column) + 0
    z[n] = $value_column + 0
}

# Fills a terminal of `rows` by `columns`, but for a few lines.
function draw(ending,    width, height) {
    width = columns > 120 ? 106 : columns > 34 ? columns - 14 : 20
    height = rows > 29 ? 19 : rows > 15 ? rows - 10 : 5
    if (n == 0)
        return ""
    return is_mesh ? draw_map(width, height, ending) : draw_curve(width, height, ending)
}
