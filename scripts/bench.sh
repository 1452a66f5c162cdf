#!/usr/bin/env bash
# Reruns the tables of docs/performance.md beside the baseline, and prints them as Markdown.
#
#   scripts/bench.sh                      the tables sirt blocks growth rows methods free memory
#   scripts/bench.sh TABLE...             some of them
#   AGAINST=COMMIT scripts/bench.sh       the tables cases, jobs and default, which time this tree in turn with another
#
# AGAINST is a commit, which is built, or a gpurecon binary. ROUNDS is how often each time is taken; the least counts.
# The baseline is scripts/baseline.cpp, which needs g++ and Eigen (Debian: g++ libeigen3-dev). BASELINE names another
# program that takes SIZE VIEWS COLUMNS SLICES, and prints the milliseconds of a SIRT iteration for each slice.
# SHRINK=N divides the sizes and views of the tables jobs, default and memory by N, for a quick look.
set -euo pipefail
export LC_ALL=C
baseline=${BASELINE:-} against=${AGAINST:-} rounds=${ROUNDS:-3} shrink=${SHRINK:-1}
[[ $baseline != */* ]] || baseline=$(realpath "$baseline")
[[ ! -f $against ]] || against=$(realpath "$against")
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

fail() { echo "scripts/bench.sh: $*" >&2; exit 1; }

need_baseline() {
	[[ -z $baseline ]] || return 0
	baseline=$scratch/baseline
	# shellcheck disable=SC2046
	"${CXX:-g++}" -std=c++17 -O3 -march=native -fopenmp -DNDEBUG $(pkg-config --cflags eigen3 2>/dev/null || echo -I/usr/include/eigen3) \
		scripts/baseline.cpp -o "$baseline" || fail "the baseline needs g++ and Eigen; install g++ and libeigen3-dev, or set BASELINE"
}

# need_other puts the binary that AGAINST names beside ours.
need_other() {
	[[ -n $against ]] || fail "set AGAINST to a commit or a gpurecon binary"
	if [[ -e $scratch/other ]]; then
		return
	elif [[ -f $against ]]; then
		ln -s "$against" "$scratch/other"
		return
	fi
	git cat-file -e "$against^{commit}" 2>/dev/null || fail "AGAINST=$against is neither a file nor a commit"
	mkdir "$scratch/tree"
	git archive "$against" | tar -xC "$scratch/tree"
	go -C "$scratch/tree" build -buildvcs=false -o "$scratch/other" ./cmd/gpurecon
}

calc() { awk "BEGIN { printf \"%.${2:-1}f\", $1 }"; }
least() { sort -g | sed -n 1p; }
most() { sort -gr | sed -n 1p; }
key() { awk -v key="\"$1\":" '$1 == key { gsub(/[",]/, "", $2); print $2 }' "$scratch/$2.json"; }

# base SIZE VIEWS COLUMNS SLICES gives the baseline's time.
base() { for _ in $(seq "$rounds"); do "$baseline" "$@"; done | least; }

# ours BACKEND FLAG... gives our time, and leaves the runs' results in BACKEND.json.
ours() {
	for _ in $(seq "$rounds"); do "$scratch/gpurecon" bench --quiet --json --backend "$@"; done >"$scratch/$1.json"
	key ms_per_iteration "$1" | least
}

small_cone=(--beam cone --size 128,128,128 --views 180 --source-to-axis 512 --source-to-detector 1024)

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
			"$(calc "$(key gb_per_second $backend | most)" 0)" "$(calc "$(key bandwidth_gb_per_second $backend | most)" 0)" \
			"$(calc "$(key setup_seconds $backend | least)" 2)"
	done
	echo
}

table_sirt() {
	need_baseline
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
	need_baseline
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
	need_baseline
	local stack one backend time
	stack=$(base 512 360 512 32) one=$(base 512 360 512 1)
	header Backend '32 slices, ms per slice' "Against the baseline's stack" '128^3 cone, 180 views, ms' "Against the baseline's one-slice rate"
	for backend in opencl go; do
		time=$(ours $backend --no-bandwidth --operator matrix-free --slices 32 --iterations 3)
		printf '| %s | %s | **%s** |' $backend "$(calc "$time")" "$(calc "$stack / $time" 2)"
		time=$(ours $backend --no-bandwidth --operator matrix-free --iterations 3 "${small_cone[@]}")
		printf ' %s | **%s** |\n' "$(calc "$time" 0)" "$(calc "(128 ^ 3 * 180 / $time) / (512 ^ 2 * 360 / $one)" 2)"
	done
}

# iterations BINARY FLAG... gives a line for each method that bench times: its name and milliseconds.
iterations() {
	"$scratch/$1" bench --quiet --json --no-bandwidth "${@:2}" >"$scratch/turn.json"
	paste <(key method turn) <(key ms_per_iteration turn)
}

# command_time BINARY ARGUMENT... gives the milliseconds of a whole command, in the same form.
command_time() {
	local start=$EPOCHREALTIME
	"$scratch/$1" "${@:2}" --quiet >/dev/null
	echo "- $(calc "1000 * ($EPOCHREALTIME - $start)")"
}

# in_turn NAME COMMAND... runs a command that times the binary $binary, for each of the two in turn, and prints their rows.
in_turn() {
	local name=$1 binary
	shift
	for _ in $(seq "$rounds"); do
		for binary in other gpurecon; do "$@" | sed "s/^/$binary /"; done
	done | awk -v name="$name" '
		!(($1, $2) in t) { if ($1 == "other") methods[++n] = $2; t[$1, $2] = $3 }
		$3 < t[$1, $2] { t[$1, $2] = $3 }
		END {
			for (i = 1; i <= n; i++) {
				m = methods[i]
				if (("gpurecon", m) in t)
					printf "| %s%s | %.2f | %.2f | **%.2f** |\n", name, (n > 1 ? ", `" m "`" : ""),
						t["other", m], t["gpurecon", m], t["other", m] / t["gpurecon", m]
			}
		}'
}

bench_turn() { iterations "$binary" "$@"; }
recon_turn() { command_time "$binary" recon "$@" -o "$scratch/image.npy"; }

# A commit that lacks --method fourier runs fbp.
fourier_turn() {
	local method=fourier
	[[ $("$scratch/$binary" recon --help) == *fourier* ]] || method=fbp
	recon_turn --method $method "$@"
}

# table_cases has the cases of the tables above, but for rows, which times a test and not the binary.
table_cases() {
	need_other
	header Case "$AGAINST, ms" 'This tree, ms' 'Times as fast'
	local backend name flags
	for backend in opencl go; do
		while IFS='|' read -r name flags; do
			# shellcheck disable=SC2086
			in_turn "$backend: $name" bench_turn --backend $backend $flags </dev/null
		done <<-END
			one slice, centred|
			one slice, centre 250.3|--center 250.3
			one slice, irregular angles|--irregular
			one slice, irregular angles, centre 250.3|--irregular --center 250.3
			32 slices, centre 250.3|--center 250.3 --slices 32 --iterations 5
			10 blocks, centred|--method sart,smart,ipa-ls --blocks 10
			10 blocks, centre 250.3|--method sart,smart,ipa-ls --blocks 10 --center 250.3
			10 blocks, 16 slices|--method sart,smart,ipa-ls --blocks 10 --center 250.3 --slices 16 --iterations 3
			1024 x 1024, 900 views|--size 1024 --views 900
			255 x 255|--size 255 --views 180 --columns 361 --method all --iterations 5
			matrix-free, 32 slices|--operator matrix-free --slices 32 --iterations 3
			matrix-free, 128^3 cone|--operator matrix-free --iterations 3 ${small_cone[*]}
		END
	done
}

n=$((256 / shrink)) views=$((360 / shrink))
cone=(--beam cone --size "$n,$n,$n" --degrees "0:360:$views" --source-to-axis $((2 * n)) --source-to-detector $((4 * n))
	--columns "$n" --rows "$n" --center "$(calc "$n / 2 + 1.3")")

# need_scan NAME FLAG... puts a phantom's noisy scan in NAME.npy.
need_scan() {
	[[ -e $scratch/$1.npy ]] ||
		"$scratch/gpurecon" phantom --quiet "${@:2}" --supersample 1 --noise gaussian=0.02 -o "$scratch/image.npy" --projections "$scratch/$1.npy"
}

table_jobs() {
	need_other
	local wide=$((2048 / shrink)) many=$((1500 / shrink)) backend
	local stack=(--size "16,$wide,$wide" --degrees "0:180:$many" --columns "$wide" --rows 16 --center "$(calc "$wide / 2 - 3.7")")
	need_scan cone "${cone[@]}"
	need_scan stack "${stack[@]}"
	header Job "$AGAINST, ms" 'This tree, ms' 'Times as fast'
	for backend in opencl go; do
		in_turn "An iteration of \`sirt\`, $n^3 cone, $views views, $backend" \
			bench_turn --backend $backend --operator matrix-free --model line --iterations 1 "${cone[@]}"
	done
	in_turn 'FDK of that cone, whole command' recon_turn --method fbp "${cone[@]}" "$scratch/cone.npy"
	in_turn "\`fourier\`, 16 slices of $wide^2, $many views, whole command" fourier_turn "${stack[@]}" "$scratch/stack.npy"
}

table_default() {
	need_other
	local slice=(--size $((2 * n)) --views "$views" --columns $((2 * n)))
	need_scan slice "${slice[@]}"
	need_scan cone "${cone[@]}"
	header 'Whole command, default method' "$AGAINST, ms" 'This tree, ms' 'Times as fast'
	in_turn "One slice of $((2 * n))^2, $views views" recon_turn "${slice[@]}" "$scratch/slice.npy"
	in_turn "$n^3 cone, $views views" recon_turn "${cone[@]}" "$scratch/cone.npy"
}

# memory_turn FLAG... runs the cone in one piece for the binary "other", and for ours within a quarter of what that took.
memory_turn() {
	local limit=(--report "$scratch/piece.json")
	[[ $binary == other ]] || limit=(--memory $(($(key bytes piece) / 4)))
	binary=gpurecon recon_turn "${cone[@]}" "$scratch/cone.npy" "$@" "${limit[@]}"
}

table_memory() {
	need_scan cone "${cone[@]}"
	header Method 'One piece, ms' 'In a quarter of its memory, ms' 'Times as fast'
	in_turn '`pwls`' memory_turn
	in_turn '`sirt`, 5 iterations' memory_turn --method sirt --iterations 5
	in_turn '`fbp`' memory_turn --method fbp
}

if (($# == 0)); then
	set -- sirt blocks growth rows methods free memory
	[[ -z $against ]] || set -- cases jobs default
fi
for table in "$@"; do
	declare -F "table_$table" >/dev/null || { echo "scripts/bench.sh: no table is named '$table'" >&2; exit 2; }
done
go build -o "$scratch/gpurecon" ./cmd/gpurecon
for table in "$@"; do "table_$table"; done
