#!/usr/bin/env bash
# Runs the commands of docs/tutorial.md, and draws its pictures and the README's.
set -euo pipefail
cd "$(dirname "$0")/.."
docs=$PWD/docs scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
go build -o "$scratch/" ./cmd/gpurecon
cd "$scratch"
sed -n '/^```sh$/,/^```$/{/^```/!p}' "$docs/tutorial.md" | PATH=$scratch:$PATH bash -ex
cp wrong.png compared.png "$docs/tutorial"
./gpurecon demo -o "$docs/demo.png"
