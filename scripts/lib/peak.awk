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
    print peak, mass, centre > results
}
