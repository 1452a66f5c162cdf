#!/usr/bin/env bash
# Prints the licences of everything that the binary contains.
# With --check, only checks that CREDITS.md names every such module.
set -euo pipefail
cd "$(dirname "$0")/.."

modules=$(for os in linux darwin windows; do
	GOOS=$os CGO_ENABLED=0 go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/gpurecon
done | sort -u)

if [[ ${1:-} == --check ]]; then
	while read -r module _; do
		grep -qF "\`$module\`" CREDITS.md || { echo "CREDITS.md does not name $module, which the binary contains" >&2; exit 1; }
	done <<<"$modules"
	exit
fi

show() {
	printf '\n======== %s\n\n' "$1"
	cat "$2"
}

cat CREDITS.md
# Debian keeps Go's own licence apart. That of x/sys has the same text.
go_licence=$(go env GOROOT)/LICENSE
[[ -f $go_licence ]] || go_licence=$(go list -m -f '{{.Dir}}' golang.org/x/sys)/LICENSE
show Go "$go_licence"
while read -r module dir; do
	files=$(cd "$dir" && find . -maxdepth 2 -type f \( -ipath './licen[cs]e*' -o -ipath './notice*' -o -ipath './copying*' \
		-o -path './THIRD_PARTY_LICENSES/*' \) ! -name gpl.txt | sort)
	[[ -n $files ]] || { echo "$module has no licence file" >&2; exit 1; }
	while read -r file; do
		show "$module: ${file#./}" "$dir/$file"
	done <<<"$files"
done <<<"$modules"
