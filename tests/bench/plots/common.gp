# SPDX-License-Identifier: GPL-2.0
# The caller sets "results" and "picture".

set terminal pngcairo size 840,500 font "sans,11" noenhanced
set output picture
set border 3 linecolor "#666666"
set tics nomirror
set grid ytics linetype 1 linecolor "#e4e4e4"
set style data linespoints

# The first is always ours.  Readers who cannot tell colours have the marks.
set linetype 1 linecolor "#0072b2" linewidth 3 pointtype 7
set linetype 2 linecolor "#d55e00" linewidth 1.5 pointtype 4
set linetype 3 linecolor "#009e73" linewidth 1.5 pointtype 8
set linetype 4 linecolor "#cc79a7" linewidth 1.5 pointtype 12
set linetype 5 linecolor "#e69f00" linewidth 1.5 pointtype 6

# The rows "X VALUE" of the results that read "START<X> VALUE".
rows(start) = sprintf("< sed -n 's/^%s//p' %s", start, results)
