# With draw.awk: fits a lag and a delay to a step response, from the times at which it has gone
# 28.3% and 63.2% of the way, and proposes PI gains by the SIMC rule.

function mean(first, last,    i, sum) {
    for (i = first; i <= last; i++)
        sum += y[i]
    return sum / (last - first + 1)
}

function scatter(first, last,    i, centre, sum) {
    centre = mean(first, last)
    for (i = first; i <= last; i++)
        sum += (y[i] - centre) ^ 2
    return sqrt(sum / (last - first + 1))
}

# The time spent short of that share of the change, which noise disturbs less than a first crossing.
function time_to_reach(share,    i, spent) {
    for (i = before + 1; i < n; i++) {
        if ((y[i] - baseline) / change < share)
            spent += x[i + 1] - (i == before + 1 ? 0 : x[i])
    }
    return spent
}

function larger(a, b) {
    return a > b ? a : b
}

function refuse(why) {
    print "tune: " why > "/dev/stderr"
    exit 1
}

{
    add_point(1, 2, 2)
    if ($1 < 0)
        before = n
}

END {
    printf "%s", draw("\n")
    tail = int((n - before) / 5)
    if (before < 3 || tail < 2)
        refuse("too few samples came: try a longer --time")
    baseline = mean(1, before)
    change = mean(n - tail + 1, n) - baseline
    if (change * change <= 16 * scatter(1, before) ^ 2)
        refuse("the answer is lost in the noise: try a larger --step")
    if (((mean(n - 2 * tail + 1, n - tail) - baseline) / change - 1) ^ 2 > 0.05 ^ 2)
        refuse("the input has not settled: try a longer --time")

    lag = 1.5 * (time_to_reach(0.632) - time_to_reach(0.283))
    delay = larger(time_to_reach(0.632) - lag, 0)
    printf "gain %.4g, lag %.3g s, delay %.3g s\n", change / step, lag, delay

    # The loop cannot act faster than its period. Three delays make a calm response.
    period = larger(period, (x[n] - x[1]) / n)
    delay += period
    lag = larger(lag, period)
    response = larger(3 * delay, lag / 4) + delay
    kp = sprintf("%.3g", lag / (change / step * response))
    ki = sprintf("%.3g", 1 / (lag < 4 * response ? lag : 4 * response))
    print "kp = " kp "\nki = " ki "\nkd = 0"
    print kp, ki > results
}
