# With draw.awk: draws `column` of the rows against column `x_place`.

{ add_point(x_place, 2, column) }

END { printf "%s", draw("\n") }
