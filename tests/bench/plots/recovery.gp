# SPDX-License-Identifier: GPL-2.0

set title "Checking an image by the size of its tree (native, warm cache)"
set xlabel "thousands of inodes in use"
set ylabel "seconds"
set xrange [0:*]
set yrange [0:*]
set key top left reverse Left

times(tool) = sprintf("< awk '$3 ~ /^inodes-/ { n = $4 } $3 ~ /^%s-/ { print n / 1000, $4 }' %s", \
		      tool, results)

plot times("fixalloc") title "fixalloc -n", times("e2fsck") title "e2fsck -fn"
