#!/usr/bin/env bash
# Writes this folder's files with a released program: make.sh BINARY. The lists in *.txt come from that
# release's source: go test ./cmd/gpurecon -run TestReleasedNames -pin FOLDER.
# They stand for what users have stored, so they are written once, and never again by a later program.
set -euo pipefail
bin=$(realpath "$1")
cd "$(dirname "$0")"
gpurecon() { "$bin" "$@" --quiet; }

# interrupt PATTERN COMMAND... stops a run once a file matches the pattern.
interrupt() {
	"$bin" "${@:2}" --quiet 2>/dev/null &
	until compgen -G "$1" >/dev/null; do :; done
	kill -TERM $!
	wait $! || (($? == 130))
	rm -f stopped*
}

gpurecon phantom asymmetric --geometry geometry.yaml --noise poisson --data counts --incident 20000 --projections cone.npy
gpurecon phantom asymmetric --beam parallel --views 20 --columns 16 --rows 18 --center 7.2 --noise poisson --data counts --incident 20000 --projections stack.npy
cone=(recon cone.npy --geometry geometry.yaml --flat 20000 --iterations 600 --backend go)
stack=(recon stack.npy --degrees 0:180 --flat 20000 --iterations 600 --backend go)
solve=(solve --matrix ../fan/A.mtx --rhs ../fan/b.mtx --min 0 --iterations 600 --backend go)
gpurecon "${cone[@]}" -o cone.want.npy --report report.json
gpurecon "${stack[@]}" -o stack.want.npy
gpurecon "${solve[@]}" -o solve.want.npy
interrupt 'cone.saved/*.state.record' "${cone[@]}" -o stopped.npy --checkpoint cone.saved --checkpoint-every 0
interrupt 'stack.saved/slab-000001.state.record' "${stack[@]}" -o stopped.npy --checkpoint stack.saved --checkpoint-every 0
interrupt 'solve.saved/*.state.record' "${solve[@]}" -o stopped.npy --checkpoint solve.saved --checkpoint-every 0

gpurecon phantom piv -o piv --size 9,21,21 --frames 4 --no-volume
piv=(piv piv/setup.yaml --backend go --iterations 300)
gpurecon "${piv[@]}" --particles piv.want.csv --report piv.json
interrupt 'piv.saved/*.record' "${piv[@]}" --particles stopped.csv --checkpoint piv.saved
gpurecon plan plan/plan.yaml --backend go -o plan.want.npy --report plan.json
