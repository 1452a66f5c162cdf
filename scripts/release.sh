#!/usr/bin/env bash
# Builds a release from a git clone: an archive for each target, a Debian package
# for each Linux target, a Python wheel for this machine's target, and SHA256SUMS.
#
#   scripts/release.sh [-o FOLDER] [OS/ARCH...]     by default, every target into dist/
#
# PYTHON is an interpreter with pip, setuptools and wheel; by default the system's.
# The version is the commit's tag, such as v1.2.0, or else names the commit.
set -euo pipefail
umask 022

fail() { printf 'scripts/release.sh: %s\n' "$*" >&2; exit 1; }

root=$(cd "$(dirname "$0")/.." && pwd)
out=$root/dist
if [[ ${1:-} == -o ]]; then
	out=${2:?-o needs a folder}
	shift 2
fi
supported=(linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64)
(($#)) || set -- "${supported[@]}"
for target; do
	[[ " ${supported[*]} " == *" $target "* ]] || fail "no target is named '$target'; choose from: ${supported[*]}"
	[[ $target != windows/* ]] || command -v zip >/dev/null || fail "the Windows archive needs zip (apt install zip)"
	[[ $target != linux/* ]] || command -v dpkg-deb >/dev/null || fail "the Debian package needs dpkg-deb"
done
[[ $(tar --version) == *GNU* ]] || fail "the archives need GNU tar"
mkdir -p "$out"
out=$(cd "$out" && pwd)
cd "$root"

# Every file carries the commit's time, so that one commit gives the same bytes twice.
SOURCE_DATE_EPOCH=$(git log -1 --format=%ct) || fail "a release is built from a git clone"
export SOURCE_DATE_EPOCH TZ=UTC CGO_ENABLED=0
if version=$(git describe --tags --exact-match --match 'v[0-9]*' 2>/dev/null); then
	version=${version#v}
else
	version=0.0.0-$(date -d "@$SOURCE_DATE_EPOCH" +%Y%m%d%H%M%S)-$(git rev-parse --short=12 HEAD)
fi
[[ -z $(git status --porcelain) ]] || version+=+dirty

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
stamp() { find "$1" -exec touch -h -d "@$SOURCE_DATE_EPOCH" {} +; }

# What every archive holds beside the program.
common=$stage/common
mkdir -p "$common/completions"
git ls-files -z README.md LICENSE CREDITS.md docs | xargs -0 cp --parents -t "$common"
scripts/licenses.sh >"$common/THIRD_PARTY_LICENSES.txt"
cp cmd/gpurecon/completions/* "$common/completions"

debian_package() {
	local program=$1 arch=$2 tree=$stage/deb-$2
	install -D -m 755 "$program" "$tree/usr/bin/gpurecon"
	install -D -m 644 "$common/completions/gpurecon.bash" "$tree/usr/share/bash-completion/completions/gpurecon"
	install -D -m 644 "$common/completions/gpurecon.zsh" "$tree/usr/share/zsh/vendor-completions/_gpurecon"
	install -D -m 644 "$common/completions/gpurecon.fish" "$tree/usr/share/fish/vendor_completions.d/gpurecon.fish"
	mkdir -p "$tree/DEBIAN" "$tree/usr/share/doc"
	cp -r "$common" "$tree/usr/share/doc/gpurecon"
	rm -r "$tree/usr/share/doc/gpurecon/"{completions,THIRD_PARTY_LICENSES.txt}
	cat LICENSE - "$common/THIRD_PARTY_LICENSES.txt" <<<"" >"$tree/usr/share/doc/gpurecon/copyright"
	cat >"$tree/DEBIAN/control" <<-END
		Package: gpurecon
		Version: ${version//-/\~}
		Architecture: $arch
		Maintainer: ${DEBFULLNAME:-The gpurecon authors}${DEBEMAIL:+ <$DEBEMAIL>}
		Installed-Size: $(du -sk --apparent-size "$tree/usr" | cut -f1)
		Depends: libc6
		Recommends: ocl-icd-libopencl1 | libopencl1, libhdf5-103-1 | libhdf5-103-1t64 | libhdf5-310 | libhdf5-103
		Suggests: pocl-opencl-icd | opencl-icd, hdf5-filter-plugin, hdf5-filter-plugin-blosc-serial, bitshuffle
		Section: science
		Priority: optional
		Description: iterative tomographic reconstruction
		 Reconstructs CT scans and particle volumes, and solves sparse linear systems,
		 on any OpenCL device or on the processor alone.
	END
	stamp "$tree"
	dpkg-deb --build --root-owner-group -Zgzip "$tree" "$out/gpurecon_${version}_$arch.deb" >/dev/null
	files+=("gpurecon_${version}_$arch.deb")
}

# The library needs a C compiler for its target, so the wheel is built only for this machine's.
wheel() {
	"${PYTHON:-$(PATH=/usr/bin:$PATH command -v python3)}" -m pip wheel --quiet --no-build-isolation --no-index --no-deps \
		-w "$stage/wheel" ./python
	rm -rf python/build python/*.egg-info
	files+=("$(basename "$stage"/wheel/*.whl)")
	mv "$stage"/wheel/*.whl "$out"
}

files=()
for target; do
	os=${target%/*} arch=${target#*/}
	name=gpurecon_${version}_${os}_$arch
	echo "building $name"
	cp -r "$common" "$stage/$name"
	GOOS=$os GOARCH=$arch go build -trimpath -buildvcs=true -ldflags='-s -w' -o "$stage/$name/" ./cmd/gpurecon
	stamp "$stage/$name"
	if [[ $os == windows ]]; then
		rm -f "$out/$name.zip"
		(cd "$stage" && find "$name" | LC_ALL=C sort | zip -qX -@ "$out/$name.zip")
		files+=("$name.zip")
	else
		tar -C "$stage" --sort=name --owner=0 --group=0 --numeric-owner -c "$name" | gzip -n >"$out/$name.tar.gz"
		files+=("$name.tar.gz")
	fi
	[[ $os != linux ]] || debian_package "$stage/$name/gpurecon" "$arch"
	[[ $target != "$(go env GOHOSTOS)/$(go env GOHOSTARCH)" ]] || wheel
done
(cd "$out" && sha256sum "${files[@]}" | tee SHA256SUMS)
