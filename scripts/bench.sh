#!/usr/bin/env bash
# Reruns the tables of docs/performance.md beside the baseline, and prints them as Markdown.
#
#   scripts/bench.sh                  every table
#   scripts/bench.sh TABLE...         some of: sirt blocks growth rows methods free
#
# BASELINE is a program that takes SIZE VIEWS COLUMNS SLICES, and prints the milliseconds
# of a SIRT iteration for each slice. ROUNDS is how often each time is taken; the least counts.
set -euo pipefail
cd "$(dirname "$0")/.."
baseline=${BASELINE:-../shared/bench/baseline} rounds=${ROUNDS:-3}
[[ -x $baseline ]] || { echo "scripts/bench.sh: no baseline at $baseline; set BASELINE, or use 'gpurecon bench' alone" >&2; exit 1; }

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
go build -o "$scratch/gpurecon" ./cmd/gpurecon

calc() { awk "BEGIN { printf \"%.${2:-1}f\", $1 }"; }
least() { sort -g | sed -n 1p; }
key() { awk -v key="\"$1\":" '$1 == key { gsub(/[",]/, "", $2); print $2 }' "$scratch/$2.json"; }

# base SIZE VIEWS COLUMNS SLICES gives the baseline's time.
base() { for _ in $(seq "$rounds"); do "$baseline" "$@"; done | least; }

# ours BACKEND FLAG... gives our time, and leaves the runs' results in BACKEND.json.
ours() {
	for _ in $(seq "$rounds"); do "$scratch/gpurecon" bench --quiet --json --backend "$@"; done >"$scratch/$1.json"
	key ms_per_iteration "$1" | least
}

header() {
	printf '\n|'
	printf ' %s |' "$@"
	printf '\n|'
	printf -- '---|%.0s' "$@"
	echo
}

sirt_row() {
	local name=$1 reference=$2 backend time
	shift 2
	printf '| %s | %s |' "$name" "$(calc "$reference")"
	for backend in opencl go; do
		time=$(ours $backend "$@")
		printf ' %s | **%s** | %s of %s | %s |' "$(calc "$time")" "$(calc "$reference / $time")" \
			"$(calc "$(key gb_per_second $backend | sort -gr | sed -n 1p)" 0)" "$(calc "$(key bandwidth_gb_per_second $backend | sort -gr | sed -n 1p)" 0)" \
			"$(calc "$(key setup_seconds $backend | least)" 2)"
	done
	echo
}

table_sirt() {
	header Case 'Baseline, ms' 'OpenCL, ms' Ratio GB/s 'Set-up, s' 'Go, ms' Ratio GB/s 'Set-up, s'
	local one
	one=$(base 512 360 512 1)
	sirt_row 'One slice, centred' "$one"
	sirt_row 'One slice, centre 250.3' "$one" --center 250.3
	sirt_row 'One slice, irregular angles' "$one" --irregular
	sirt_row 'One slice, irregular angles, centre 250.3' "$one" --irregular --center 250.3
	sirt_row '32 slices, centre 250.3, per slice' "$(base 512 360 512 32)" --center 250.3 --slices 32 --iterations 5
}

blocks_row() {
	local name=$1 backend sirt method
	shift
	printf '| %s |' "$name"
	for backend in opencl go; do
		sirt=$(ours $backend --no-bandwidth "$@")
		for method in sart smart ipa-ls; do
			printf ' %s |' "$(calc "$(ours $backend --no-bandwidth --method $method --blocks 10 "$@") / $sirt")"
		done
	done
	echo
}

table_blocks() {
	header Case 'OpenCL: `sart`' '`smart`' '`ipa-ls`' 'Go: `sart`' '`smart`' '`ipa-ls`'
	blocks_row 'One slice, centred'
	blocks_row 'One slice, centre 250.3' --center 250.3
	blocks_row '16 slices, centre 250.3' --center 250.3 --slices 16 --iterations 3
}

table_growth() {
	header Backend 'Time per entry at 1024 x 1024 and 900 views, against 512 x 512 and 360'
	for backend in opencl go; do
		echo "| $backend | $(calc "$(ours $backend --no-bandwidth --size 1024 --views 900) / 10 / $(ours $backend --no-bandwidth)" 2) |"
	done
}

table_rows() {
	header 'Backend or layout' 'Time per entry with uneven rows, against even rows'
	go test ./internal/lab/bench -run '^$' -bench 'Rows///both' -count "$rounds" -benchtime 10x | awk '
		/ns\/entry/ { split($1, p, "/"); k = p[2] SUBSEP p[3]; if (!(k in t) || $5 < t[k]) t[k] = $5 }
		END { for (i = split("gpu cpu go", l, " "); i > 0; i--) printf "| %s | %.2f |\n", l[i], t["uneven", l[i]] / t["even", l[i]] }'
}

table_methods() {
	local reference backend
	reference=$(base 255 180 361 1)
	printf '\nThe baseline takes %s ms.\n' "$(calc "$reference")"
	header Method Blocks 'OpenCL, in baseline iterations' 'Go, in baseline iterations'
	for backend in opencl go; do
		rounds=1 ours $backend --no-bandwidth --size 255 --views 180 --columns 361 --method all --iterations 5 >/dev/null
	done
	paste <(key method go) <(key blocks go) <(key ms_per_iteration opencl) <(key ms_per_iteration go) |
		awk -v base="$reference" '{ printf "| `%s` | %d | %.2f | %.2f |\n", $1, $2, $3 / base, $4 / base }'
}

table_free() {
	local stack one backend time
	stack=$(base 512 360 512 32) one=$(base 512 360 512 1)
	header Backend '32 slices, ms per slice' "Against the baseline's stack" '128^3 cone, 180 views, ms' "Against the baseline's one-slice rate"
	for backend in opencl go; do
		time=$(ours $backend --no-bandwidth --operator matrix-free --slices 32 --iterations 3)
		printf '| %s | %s | **%s** |' $backend "$(calc "$time")" "$(calc "$stack / $time" 2)"
		time=$(ours $backend --no-bandwidth --operator matrix-free --iterations 3 --beam cone --size 128,128,128 --views 180 --source-to-axis 512 --source-to-detector 1024)
		printf ' %s | **%s** |\n' "$(calc "$time" 0)" "$(calc "(128 ^ 3 * 180 / $time) / (512 ^ 2 * 360 / $one)" 2)"
	done
}

(($#)) || set -- sirt blocks growth rows methods free
for table in "$@"; do
	declare -F "table_$table" >/dev/null || { echo "scripts/bench.sh: no table is named '$table'" >&2; exit 2; }
	"table_$table"
done
