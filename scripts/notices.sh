#!/bin/sh
# Prints the licences and notices of all that is linked into the program. It fails if a module has none.
set -eu
cd "$(dirname "$0")/.."

section() {
	printf '\n======== %s\n' "$1"
	files=$(find "$2/" -maxdepth 1 -type f | grep -iE '/(licen[cs]e|copying|notice|patents)[^/]*$' | LC_ALL=C sort)
	[ -n "$files" ] || { echo "$1 has no licence file in $2" >&2; exit 1; }
	echo "$files" | while read -r file; do
		printf '\n-------- %s\n\n' "${file##*/}"
		cat "$file"
	done
}

modules=$(go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}} {{.Dir}}{{end}}{{end}}' ./cmd/headroom)
echo "Headroom contains the software below, unchanged. Its source is in the Go module of each name and version."
goroot=$(go env GOROOT)
if [ -e "$goroot/LICENSE" ]; then
	section "$(go env GOVERSION)" "$goroot"
else
	# Distributions move Go's licence. The Go project's own modules carry the same text.
	section "$(go env GOVERSION)" "$(go list -m -f '{{.Dir}}' golang.org/x/sync)"
fi
echo "$modules" | LC_ALL=C sort -u | while read -r path version dir; do
	[ -z "$path" ] || section "$path $version" "$dir"
done
