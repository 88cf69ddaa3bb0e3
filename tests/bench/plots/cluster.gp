# SPDX-License-Identifier: GPL-2.0

set title "Jobs on a scratch disk that holds ten outputs (allocfs, emulated)"
set xlabel "concurrent jobs"
set ylabel "jobs completed in the time that one takes alone"
set xrange [0:51]
set yrange [0:*]
set key at 50, 1 bottom right

plot rows("cluster allocfs allocate-") title "allocate first, wait if refused", \
     rows("cluster allocfs retry-") title "retry at once", \
     rows("cluster allocfs backoff-") title "random exponential backoff", \
     rows("cluster allocfs check-") title "check free space, then back off"
