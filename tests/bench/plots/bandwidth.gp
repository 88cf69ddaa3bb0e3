# SPDX-License-Identifier: GPL-2.0

set title "Appending in a limited directory, sync included (emulated, RAM disk)"
set xlabel "request size"
set ylabel "MiB for a billion instructions"
set logscale x 2
set xtics ("16 B" 16, "64 B" 64, "256 B" 256, "1 KiB" 2**10, "4 KiB" 2**12, \
	   "16 KiB" 2**14, "64 KiB" 2**16, "256 KiB" 2**18, "1 MiB" 2**20)
set xrange [12:1.4 * 2**20]
set yrange [0:*]
set key top left reverse Left

plot for [fs in "allocfs ext4 ext4-nojournal xfs btrfs"] \
	rows("bandwidth ".fs." ") title fs
