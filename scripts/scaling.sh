#!/usr/bin/env bash
# Measures two MPI ranks of one thread each against one, on this machine: the
# figures of docs/scaling.md. Needs Open MPI and GNU time.
#
#   scripts/scaling.sh [CASE...]     some of: stack cone matrix
#
# GPURECON names a program built with -tags mpi; otherwise one is built.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
if [[ -z ${GPURECON:-} ]]; then
	GPURECON=$scratch/gpurecon
	CGO_ENABLED=1 go -C "$(dirname "$0")/.." build -tags mpi -o "$GPURECON" ./cmd/gpurecon
fi
cd "$scratch"

# field NAME prints the first number of that name in the report.
field() { grep -m 1 -oP "\"$1\": *\K[0-9.e+-]+" report.json; }

# measure CASE ARGUMENT... runs a command on one rank and on two.
measure() {
	local name=$1 ranks start
	shift
	for ranks in 1 2; do
		rm -f resident
		start=$EPOCHREALTIME
		GOMAXPROCS=1 mpirun -np $ranks --allow-run-as-root --use-hwthread-cpus --bind-to hwthread \
			--mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo \
			/usr/bin/time -a -o resident -f %M "$GPURECON" "$@" --backend go --mpi --quiet -o $ranks.npy --report report.json
		awk -v name="$name" -v ranks=$ranks -v start="$start" -v end="$EPOCHREALTIME" -v iterate="$(field iterate)" \
			-v held="$(field peak_device_bytes)" '$1 > most { most = $1 }
			END { printf "%-7s %5d %8.2f %10.2f %11.0f %12.0f\n", name, ranks, end - start, iterate, held / 2^20, most / 2^10 }' resident
	done
	"$GPURECON" compare 2.npy 1.npy | grep 'relative 2-norm'
}

case_stack() {
	local scan=(--beam parallel --degrees 0:180:180 --center 125.3)
	"$GPURECON" phantom --quiet "${scan[@]}" --columns 256 --rows 128 --projections scan.npy
	measure stack recon scan.npy "${scan[@]}" --method sirt --iterations 50
}

case_cone() {
	local scan=(--beam cone --degrees 0:360:120 --source-to-axis 300 --source-to-detector 450)
	"$GPURECON" phantom --quiet "${scan[@]}" --columns 72 --rows 72 --projections scan.npy
	measure cone recon scan.npy "${scan[@]}" --operator stored --method sirt --iterations 20
}

case_matrix() {
	local scan=(--beam parallel --degrees 0:180:180 --columns 256)
	"$GPURECON" matrix --quiet "${scan[@]}" -o A.mtx
	"$GPURECON" phantom --quiet "${scan[@]}" --projections b.npy
	measure matrix solve --matrix A.mtx --rhs b.npy --method sirt --iterations 50
}

(($#)) || set -- stack cone matrix
printf '%-7s %5s %8s %10s %11s %12s\n' case ranks 'wall s' 'iterate s' 'backend MiB' 'resident MiB'
for name; do
	"case_$name"
done
