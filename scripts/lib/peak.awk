# The peak, centre of mass and FWHM of `column` against the first, printed as comments.
# The centre of mass and the half maximum are both taken above the lowest value.

$column !~ /n/ {
    n++
    x[n] = $1
    second[n] = $2
    y[n] = $column + 0
    if (n == 1 || y[n] > y[top])
        top = n
    if (n == 1 || y[n] < lowest)
        lowest = y[n]
}

function centre_of_mass(place,    i, weight, moment) {
    for (i = 1; i <= n; i++) {
        weight += y[i] - lowest
        moment += (y[i] - lowest) * place[i]
    }
    return sprintf("%.9g", moment / weight)
}

# Walks from the peak in `direction` to where the curve crosses half its height; "" if it never does.
function crossing(direction,    half, i, last) {
    half = (y[top] + lowest) / 2
    for (i = top + direction; i >= 1 && i <= n; i += direction) {
        last = i - direction
        if (y[i] < half)
            return x[last] + (x[i] - x[last]) * (y[last] - half) / (y[last] - y[i])
    }
    return ""
}

# The rises that are met on walking away from the peak: a single clean peak has none.
function rises(    i, step, sum) {
    for (i = 2; i <= n; i++) {
        step = i > top ? y[i] - y[i - 1] : y[i - 1] - y[i]
        if (step > 0)
            sum += step
    }
    return sum
}

# True if neighbouring points are correlated by less than a half.
function is_ragged(    i, mean, spread, steps) {
    for (i = 1; i <= n; i++)
        mean += y[i] / n
    for (i = 1; i <= n; i++) {
        spread += (y[i] - mean) ^ 2
        if (i > 1)
            steps += (y[i] - y[i - 1]) ^ 2
    }
    return steps > spread
}

# A broad peak is not ragged, and a narrow one towers over the rises. Pure noise spans about 6 to 12
# times its mean rise.
function is_noise() {
    return n > 1 && is_ragged() && y[top] - lowest < 15 * rises() / (n - 1)
}

END {
    peak = mass = centre = "none"
    if (n == 0 || y[top] == lowest) {
        printf "# %s is flat, so it has no peak\n", label
    } else if (is_mesh) {
        printf "# %s: peak %.9g at %s %s\n", label, y[top], x[top], second[top]
        printf "# centre of mass %s %s\n", centre_of_mass(x), centre_of_mass(second)
    } else {
        peak = x[top]
        mass = centre_of_mass(x)
        printf "# %s: peak %.9g at %s\n# centre of mass %s\n", label, y[top], peak, mass
        left = crossing(-1)
        right = crossing(1)
        if (left == "" || right == "") {
            print "# FWHM unknown: the curve does not fall to half on both sides"
        } else {
            centre = sprintf("%.9g", (left + right) / 2)
            printf "# FWHM %.6g, centred at %s\n", (right > left ? right - left : left - right), centre
        }
    }
    print peak, mass, centre, is_noise() > results
}
