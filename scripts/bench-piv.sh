#!/bin/bash
# Measures the tables of docs/piv.md.
#
#   scripts/bench-piv.sh [flow] [cameras] [density] [noise] [methods] [pruning] [large]
#
# With no argument it measures them all. GPURECON names a built binary, and
# BACKEND its backend (go by default). It needs GNU time, and 2 GB of scratch space.
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
if [ -z "${GPURECON:-}" ]; then
	GPURECON=$scratch/gpurecon
	(cd "$(dirname "$0")/.." && go build -o "$GPURECON" ./cmd/gpurecon)
fi

make_experiment() { "$GPURECON" phantom piv -q -o "$scratch/test" "$@"; }

# value KEY prints the first number under that key in the JSON on standard input.
value() { awk -v key="\"$1\":" '$1 == key && !seen++ { print $2 + 0 }'; }

heading() { printf '\n| %s | Q | Found | Ghosts | Position error | Lit voxels | Seconds | Peak memory |\n|---|---|---|---|---|---|---|---|\n' "$1"; }

# row LABEL FLAGS... reconstructs the experiment, and prints a line of a table.
row() {
	local label=$1 list
	shift
	/usr/bin/time -f '%e %M' -o "$scratch/time" "$GPURECON" piv -q "$scratch/test/setup.yaml" --backend "${BACKEND:-go}" \
		-o "$scratch/volume.npy" --particles "$scratch/particles.csv" --report "$scratch/report.json" "$@"
	read -r seconds kilobytes <"$scratch/time"
	list=$("$GPURECON" compare --json "$scratch/particles.csv" "$scratch/test/truth.csv")
	printf '| %s | %.3f | %.3f | %.3f | %.2f | %d | %.1f | %d MB |\n' "$label" \
		"$("$GPURECON" compare --json "$scratch/volume.npy" "$scratch/test/truth.npy" | value q)" \
		"$(value found <<<"$list")" "$(value ghosts <<<"$list")" "$(value position_error <<<"$list")" \
		"$(value lit_voxels <"$scratch/report.json")" "$seconds" $((kilobytes * 1024 / 1000000))
}

# flow FLAGS... correlates the experiment's pair, and prints the cells: the error and the valid share.
flow() {
	local field
	"$GPURECON" piv -q "$scratch/test/setup.yaml" --backend "${BACKEND:-go}" --window 24 \
		--velocity "$scratch/flow.csv" --report "$scratch/report.json" "$@" 2>/dev/null
	field=$("$GPURECON" compare --json "$scratch/flow.csv" "$scratch/test/truth-velocity.csv" 2>/dev/null) || field=
	printf ' %.3f | %.2f |' "$(value velocity_error <<<"$field" | grep . || echo nan)" "$(value valid <<<"$field" | grep . || echo 0)"
}

# largest KEY prints the greatest number in the list under that key in the JSON on standard input.
largest() { awk -v key="\"$1\":" '$1 == key { on = 1; next } on && /]/ { exit } on && $1 + 0 > most { most = $1 + 0 } END { print most }'; }

# total KEY prints the last number under that key, which is the report's sum over the frames.
total() { awk -v key="\"$1\":" '$1 == key { last = $2 + 0 } END { print last }' "$scratch/report.json"; }

[ $# -gt 0 ] || set -- flow cameras density noise methods pruning large
for table in "$@"; do
	case $table in
	flow)
		printf '\n| Particles per pixel | Error | Valid | Correlation over reconstruction |\n|---|---|---|---|\n'
		for density in 0.02 0.05 0.1 0.15 0.2; do
			make_experiment --flow ring --frames 2 --no-volume --density $density
			printf '| %s |%s' $density "$(flow)"
			echo "$(total correlate) $(total setup) $(total iterate) $(total write)" | awk '{ printf " %.2f |\n", $1 / ($2 + $3 + $4) }'
		done
		;;
	cameras)
		printf '\n| Camera error | Error | Valid | Self-calibrated: error | Valid | Disparity before | After |\n|---|---|---|---|---|---|---|\n'
		for error in 0 0.5 1 2 3; do
			make_experiment --flow ring --frames 2 --no-volume --camera-error $error
			printf '| %s |%s%s' $error "$(flow)" "$(flow --self-calibrate)"
			printf ' %.2f | %.2f |\n' "$(largest disparity_before <"$scratch/report.json")" "$(largest disparity_after <"$scratch/report.json")"
		done
		;;
	density)
		heading 'Particles per pixel'
		for density in 0.01 0.05 0.1 0.15 0.2; do
			make_experiment --density $density
			row $density
		done
		;;
	noise)
		heading Noise
		for noise in 0.01 0.02 0.05 0.1 0.2; do
			make_experiment --noise $noise
			row $noise
		done
		;;
	methods)
		heading Flags
		make_experiment
		for flags in '--smooth 0' '--basis blob' '--method '{mart,mlem,sart,cimmino,ce,ipa-kl,ipa-ls}; do
			# shellcheck disable=SC2086
			row "\`$flags\`" $flags
		done
		;;
	pruning)
		heading Run
		make_experiment --size 81,241,241
		row '241 x 241 x 81'
		row '241 x 241 x 81, `--no-prune`' --no-prune
		;;
	large)
		heading Run
		make_experiment --size 160,1000,1000
		row '1000 x 1000 x 160'
		;;
	*)
		echo "unknown table $table: give flow, cameras, density, noise, methods, pruning or large" >&2
		exit 2
		;;
	esac
done
