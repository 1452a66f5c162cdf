#!/usr/bin/env bash
# Lints and tests the project, after installing the Debian packages that are missing.
#
#   scripts/test.sh            every step
#   scripts/test.sh STEP...    some of: packages lint unit race mpi cross python install
set -euo pipefail
cd "$(dirname "$0")/.."

# The release's settings, so that every step shares one set of compiled packages. Debug tables would only slow the compiler.
GOFLAGS="$(go env GOFLAGS) -trimpath -gcflags=all=-dwarf=false"
export GOFLAGS CGO_ENABLED=0

# Debian's own Python, which sees Debian's packages.
[[ -n ${PYTHON:-} ]] || PYTHON=$(PATH=/usr/bin:$PATH command -v python3) || PYTHON=/usr/bin/python3
export PYTHON

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

say() { printf '== %s\n' "$*"; }
fail() { printf 'scripts/test.sh: %s\n' "$*" >&2; exit 1; }

# with_cgo runs a command with the Python library's settings, so that the steps that need C share their packages too.
with_cgo() { CGO_ENABLED=1 GOFLAGS="$GOFLAGS -buildmode=pie" "$@"; }

installed() { [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$1" 2>/dev/null) =~ (^|$'\n')installed ]]; }

step_packages() {
	if ! command -v apt-get >/dev/null; then
		say "this is not Debian: tests that need a missing OpenCL driver or libhdf5 will skip"
		return
	fi
	local package missing=() root=()
	for package in ocl-icd-libopencl1 pocl-opencl-icd oclgrind mesa-opencl-icd \
		clang-15 rocm-device-libs libclc-15 intel-opencl-icd \
		hdf5-filter-plugin hdf5-filter-plugin-blosc-serial bitshuffle \
		libopenmpi-dev openmpi-bin gcc libc6-dev pkg-config git \
		python3-numpy python3-scipy python3-pytest python3-venv python3-pip python3-setuptools python3-wheel flake8 mypy; do
		installed "$package" || missing+=("$package")
	done
	# The library's package is named for its version. This one needs it, on every release.
	installed 'libhdf5-[0-9]*' || missing+=(hdf5-tools)
	((${#missing[@]})) || return 0

	say "installing the missing Debian packages: ${missing[*]}"
	if ((EUID != 0)); then
		command -v sudo >/dev/null || fail "as root, run: apt-get install ${missing[*]}"
		root=(sudo)
	fi
	go build ./... &>/dev/null & # on the cores that apt leaves idle; the next step builds again, and shows any error
	"${root[@]}" apt-get update -qq || say "some package lists could not be refreshed; trying with those at hand"
	"${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-remove --no-install-recommends "${missing[@]}" \
		>"$scratch/apt.log" ||
		{ cat "$scratch/apt.log"; fail "the packages could not be installed"; }
	wait
}

step_lint() {
	local unformatted
	unformatted=$(gofmt -l .)
	[[ -z $unformatted ]] || fail "run gofmt -w on: $unformatted"
	go build ./...
	go vet ./...
	go vet -tags trace ./internal/compute/trace ./internal/compute/cl
	staticcheck ./...
	(cd scripts/lint && go vet ./... && staticcheck ./...)
	with_cgo go vet ./cmd/libgpurecon
	with_cgo staticcheck ./cmd/libgpurecon
	"$PYTHON" -m flake8
	(cd python && "$PYTHON" -m mypy --cache-dir "$scratch/mypy" && "$PYTHON" -m mypy --cache-dir "$scratch/mypy" --no-warn-unused-configs ../examples)
	scripts/licenses.sh --check
}

staticcheck() {
	[[ -x $scratch/staticcheck ]] || go -C scripts/lint build -o "$scratch/staticcheck" honnef.co/go/tools/cmd/staticcheck
	"$scratch/staticcheck" "$@"
}

step_unit() { go test -vet=off ./...; }

# The packages whose goroutines share memory, less their tests that only compute for long.
step_race() {
	CGO_ENABLED=1 go test -vet=off -race -short ./recon ./internal/base/parallel ./internal/base/spill ./internal/run \
		./internal/run/{library,paged,reconstruct,slab,split,workers} ./internal/piv/series
}

step_mpi() {
	if [[ -z ${CI:-} ]] && ! pkg-config --exists mpi 2>/dev/null; then
		say "skipped: pkg-config finds no MPI library"
		return
	fi
	with_cgo go vet -tags mpi ./internal/run/mpi/...
	with_cgo staticcheck -tags mpi ./internal/run/mpi/...
	with_cgo go test -vet=off -tags mpi -run MPI ./internal/run/mpi/... ./internal/run/split ./internal/run/workers ./cmd/gpurecon
}

# These two and the host cover each system and each processor of a release.
step_cross() {
	go -C scripts/lint build -o "$scratch/cross" ./cross
	"$scratch/cross" darwin/arm64 windows/amd64
}

step_python() {
	"$PYTHON" -m venv --system-site-packages --without-pip "$scratch/venv"
	local python=$scratch/venv/bin/python example
	"$python" -m pip install --quiet --no-build-isolation --no-index --no-deps ./python
	rm -rf python/build python/*.egg-info
	(cd python/tests && "$python" -B -m pytest -q -p no:cacheprovider)
	for example in examples/*.py; do
		"$python" -B -W error "$example"
	done
	"$python" -B -W error scripts/bench_python.py 32 12 # that it runs; its times are not judged
}

step_install() { scripts/test-install.sh; }

steps=(packages lint unit race mpi cross python install)
for step in "$@"; do
	[[ " ${steps[*]} " == *" $step "* ]] || fail "no step is named '$step'; choose from: ${steps[*]}"
done
(($# == 0)) || steps=("$@")
for step in "${steps[@]}"; do
	say "$step (at $SECONDS s)"
	"step_$step"
done
say "all passed in $SECONDS s"
