#!/usr/bin/env bash
# Installs the product outside the checkout as users do: from a release archive,
# from the Debian package and from a git URL, and the Python package from a folder, a git URL and a wheel.
# Then uses each installation.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

fail() { printf 'scripts/test-install.sh: %s\n' "$*" >&2; exit 1; }

# A repository of the files as they are now, so that uncommitted work is tested too.
origin=$scratch/origin
snapshot() { git --git-dir="$origin" --work-tree="$checkout" -c user.name=test -c user.email= -c commit.gpgsign=false "$@"; }
git init -q --bare "$origin"
snapshot add -A
snapshot commit -qm "Snapshot"
commit=$(snapshot rev-parse HEAD)
git clone -q "file://$origin" "$scratch/clone"
cd "$scratch/clone"

# use PROGRAM BACKEND runs a new user's first commands, in an empty folder.
use() (
	PATH=$(dirname "$1"):$PATH
	cd "$(mktemp -d -p "$scratch")"
	[[ $(gpurecon --version) == *"commit $commit"* ]] || fail "$1 does not give the commit $commit: $(gpurecon --version)"

	mkdir no-drivers
	OCL_ICD_VENDORS=$PWD/no-drivers gpurecon demo --quiet
	[[ $(head -c 4 demo.png) == $'\x89PNG' ]] || fail "demo wrote no picture"

	printf '%s\n' 'beam: parallel' 'degrees: {start: 0, step: 2, count: 90}' 'detector: {columns: 96}' 'volume: {size: [64, 64]}' >scan.yaml
	gpurecon phantom --quiet --geometry scan.yaml -o truth.npy
	gpurecon project --quiet truth.npy --geometry scan.yaml -o scan.npy
	gpurecon recon --quiet scan.npy --geometry scan.yaml --backend "$2" -o image.tif --method cgls --iterations 200 \
		--truth truth.npy --stop error=0.05 --report report.json
	grep -q '"stop": *"error"' report.json || fail "the image is not within 5% of the phantom: $(cat report.json)"

	# shellcheck disable=SC1090
	source <(gpurecon completion bash)
	COMP_WORDS=(gpurecon recon scan.npy --iterat) COMP_CWORD=3
	_gpurecon
	[[ ${COMPREPLY[*]} == --iterations ]] || fail "completion offers '${COMPREPLY[*]}' for --iterat"
	echo "ok: $1"
)

GOBIN=$scratch/from-git go install -buildvcs=true ./cmd/gpurecon
use "$scratch/from-git/gpurecon" go

# use_python NAME SOURCE [PATH] installs the Python package into a new environment, with that PATH, and uses it.
use_python() (
	"${PYTHON:-$(PATH=/usr/bin:$PATH command -v python3)}" -m venv --system-site-packages --without-pip "$scratch/$1"
	bin=$scratch/$1/bin
	PATH=${3:-$PATH} "$bin/python" -m pip install --quiet --no-build-isolation --no-index "$2"
	cd "$(mktemp -d -p "$scratch")"
	PATH=${3:-$PATH} "$bin/python" "$checkout/examples/1_scan_from_arrays.py" >/dev/null
	[[ $("$bin/gpurecon" --version) == *"commit $commit"* ]] || fail "the command of $1 gives: $("$bin/gpurecon" --version)"
	echo "ok: $1"
)

use_python python-from-folder ./python
use_python python-from-git "git+file://$scratch/clone#subdirectory=python"

if ! command -v dpkg-deb >/dev/null; then
	echo "skipped: a release is built on Debian or a relative of it"
	exit
fi
scripts/release.sh -o "$scratch/dist" "linux/$(go env GOARCH)" >/dev/null
cd "$scratch/dist"
sha256sum --check --quiet SHA256SUMS
mkdir "$scratch/from-archive"
tar -C "$scratch/from-archive" --strip-components=1 -xzf ./*.tar.gz
grep -qa FreeType "$scratch/from-archive/THIRD_PARTY_LICENSES.txt" || fail "the archive lacks FreeType's credit"
use "$scratch/from-archive/gpurecon" opencl

use_python python-from-wheel "$(echo "$PWD"/*.whl)" "$scratch/no-go"

dpkg-deb --extract ./*.deb "$scratch/from-package"
[[ $(dpkg-deb --field ./*.deb Recommends) == *libopencl1*libhdf5* ]] || fail "the package does not recommend OpenCL and HDF5"
cmp "$scratch/from-package/usr/bin/gpurecon" "$scratch/from-archive/gpurecon"
echo "ok: the Debian package holds the archive's program"
