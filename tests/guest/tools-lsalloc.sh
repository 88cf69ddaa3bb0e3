# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash

ODD_NAME=$'a b"\\\n\e[2J\xff\xc3\xbc'

make_jobs() {
	mkalloc -i 100 jobs 10M
	mkalloc -i 20 -o user1 jobs/j10 2M
	mkalloc -i 20 -o 4000 jobs/j9 1M
	mkalloc -i 5 -p jobs/j10/plain/sub 512K
	head -c 8K /dev/zero >jobs/j9/file
}

# paths LSALLOC_ARGUMENT...: on one line, and relative to the mount
paths() {
	local text

	text=$(lsalloc -nro PATH "$@")
	text=${text//$MNT/}
	echo "${text//$'\n'/ }"
}

test_the_table_draws_the_tree() {
	make_jobs
	lsalloc -R jobs | tr -s ' ' | diff - <(
		cat <<-END
			PATH SIZE USED AVAIL USE% INODES IUSED
			$MNT/jobs 10M 3M 7M 30% 100 41
			|-$MNT/jobs/j9 1M 8K 1016K 1% 20 2
			\`-$MNT/jobs/j10 2M 516K 1.4M 26% 20 7
			 \`-$MNT/jobs/j10/plain/sub 512K 0B 512K 0% 5 1
		END
	)
}

test_any_path_shows_the_allocation_that_holds_it() {
	make_jobs
	ln -s jobs/j9 link
	assert_eq "$(paths jobs/j9/file jobs/j10/plain link)" '/jobs/j9 /jobs/j10 /jobs/j9'
	assert_eq "$(cd jobs && paths)" /jobs
	assert_eq "$(paths -R jobs/j9/file jobs/j10/plain)" \
		'/jobs/j9 /jobs/j10 /jobs/j10/plain/sub'
	expect_status 1 lsalloc -nro SIZE missing jobs
	assert_match "$OUTPUT" 'missing: No such file.*10M'
}

test_columns_are_chosen_and_added() {
	make_jobs
	refute fallocate -l 2M jobs/j9/big
	rm jobs/j9/file
	assert_eq "$(lsalloc -ro 'owner, denied,OWNER,used' jobs/j9 jobs/j10/plain)" \
		$'OWNER DENIED USED\n4000 1 0B\nuser1 0 516K'
	assert_eq "$(lsalloc -bnro +PEAK,EXPIRES jobs)" \
		"$MNT/jobs 10485760 3145728 7340032 30% 100 41 3145728 -"
}

test_depth_counts_allocations() {
	make_jobs
	assert_eq "$(paths --depth 0 -R jobs)" /jobs
	assert_eq "$(paths -R --depth 1 jobs)" '/jobs /jobs/j9 /jobs/j10'
	assert_eq "$(paths --depth 1 jobs/j10)" '/jobs/j10 /jobs/j10/plain/sub'
}

test_json_is_typed_and_valid_even_when_empty() {
	make_jobs
	assert_eq "$(lsalloc -RJbo PATH,SIZE,USE%,IUSED,EXPIRES jobs/j10 | jq -c '.allocations[1]')" \
		'{"path":"'"$MNT"'/jobs/j10/plain/sub","size":524288,"use%":"0%","iused":1,"expires":null}'
	assert_eq "$(lsalloc -J missing | jq -c .)" '{"allocations":[]}'
}

test_odd_bytes_are_escaped_in_every_format() {
	local text='a b"\x5c\x0a\x1b[2J\xff'

	mkalloc "$ODD_NAME" 1M
	assert_eq "$(LC_ALL=C.UTF-8 lsalloc -no PATH a*)" "$MNT/${text}ü"
	assert_eq "$(LC_ALL=C lsalloc -no PATH a*)" "$MNT/$text\\xc3\\xbc"
	assert_eq "$(lsalloc -J a* | jq -r '.allocations[0].path')" "$MNT/${text}ü"
	assert_eq "$(paths a*)" '/a\x20b"\x5c\x0a\x1b[2J\xff\xc3\xbc'
	assert_eq "$(lsalloc --prometheus a* | grep ^allocfs_size)" \
		'allocfs_size_bytes{path="'"$MNT"'/a b\"\\x5c\\x0a\\x1b[2J\\xffü",owner="root"} 1048576'
	expect_error 'a b"\\x5c\\x0a' mkalloc -x "$ODD_NAME" 1M
}

test_each_series_stands_once() {
	local labels="{path=\"$MNT/job\",owner=\"user1\"}"

	mkalloc -i 20 -o user1 --expires @4000000000 job 1M
	head -c 8K /dev/zero >job/file
	truncate -s 4K job/file
	lsalloc -R --prometheus . job >"$SCRATCH/metrics"
	assert_eq "$(grep -c ^allocfs_expires "$SCRATCH/metrics")" 1
	grep -F "$labels" "$SCRATCH/metrics" | diff - <(
		cat <<-END
			allocfs_size_bytes$labels 1048576
			allocfs_used_bytes$labels 4096
			allocfs_avail_bytes$labels 1044480
			allocfs_peak_bytes$labels 8192
			allocfs_inodes$labels 20
			allocfs_inodes_used$labels 2
			allocfs_denied_total$labels 0
			allocfs_expires_timestamp_seconds$labels 4000000000
		END
	)
}

test_directories_without_allocations_are_not_read() {
	mkalloc jobs 4M
	mkalloc jobs/m 1M
	mkdir jobs/a jobs/z jobs/m/data
	touch -a -d @1 jobs jobs/{a,m,z} jobs/m/data
	assert_eq "$(paths -R jobs)" '/jobs /jobs/m'
	assert_ne "$(stat -c %X jobs)" 1
	assert_eq "$(stat --printf %X jobs/{a,m,z} jobs/m/data)" 1111
}

test_an_unreadable_directory_matters_only_if_it_hides_something() {
	mkalloc -m 700 private 2M
	mkalloc -p zone/job 1M
	expect_status 0 as_user lsalloc -Rnro PATH
	assert_eq "$OUTPUT" "$MNT"$'\n'"$MNT/private"$'\n'"$MNT/zone/job"
	mkalloc private/hidden 1M
	expect_status 1 as_user lsalloc -Rnro PATH
	assert_match "$OUTPUT" "private: cannot search.*$MNT/zone/job"
}

test_the_search_stays_on_its_mount() {
	mkalloc -p z/job 1M
	mkdir alias other
	mount --bind z/job alias
	mount -t tmpfs none other
	ln -s z link
	assert_eq "$(paths -R)" ' /z/job'
}

test_depth_and_width_need_few_descriptors() {
	local top count=$((FULL ? 2100 : 300))

	for top in buried nested wide; do
		mkalloc -i 5000 $top 12M
		(cd $top && tools-tree $top $count)
	done
	ulimit -n 100 -s 256
	assert_eq "$(lsalloc -Rnro SIZE | wc -l)" $((4 + 1 + 2 * count))
	assert_match "$(paths -R buried)" '(/d){100}/end$'
	assert_eq "$(lsalloc -Rno SIZE,PATH nested | wc -l)" $((count + 1))
}
