# With wires.awk: prints the beam profiles as columns, as the rows arrive.

BEGIN {
    heading = "# position"
    for (p = 1; p <= plane_count; p++)
        heading = heading " " chosen[p] " " chosen[p] "_signal"
    print heading
}

{
    row = $1
    for (p = 1; p <= plane_count; p++)
        row = row sprintf(" %.6g ", across(chosen[p])) reading(chosen[p])
    print row
    fflush()
}
