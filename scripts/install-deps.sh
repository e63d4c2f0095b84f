#!/bin/sh
# Installs what Headroom needs to build, run and pass its tests, if anything is missing.
# It installs on Debian and Ubuntu; elsewhere it lists what to install.
#
# Arguments name more Debian packages, which only some tests or benchmarks need. If one cannot be
# installed, the script says so and goes on, and those tests skip.
set -eu

has() { command -v "$1" >/dev/null 2>&1; }

has_library() {
	PATH="$PATH:/sbin:/usr/sbin" ldconfig -p 2>/dev/null | grep -q "$1\\.so" && return
	for file in /opt/homebrew/opt/*/lib/"$1".dylib /usr/local/opt/*/lib/"$1".dylib; do
		[ -e "$file" ] && return
	done
	return 1
}

has_postgres() {
	for file in "${HEADROOM_POSTGRES_BIN:-/nonexistent}/initdb" /usr/lib/postgresql/*/bin/initdb /usr/pgsql-*/bin/initdb \
		/usr/libexec/postgresql*/initdb /usr/local/pgsql/bin/initdb \
		/opt/homebrew/opt/postgresql*/bin/initdb /usr/local/opt/postgresql*/bin/initdb; do
		[ -x "$file" ] && return
	done
	has initdb
}

has_package() { [ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null | head -c 9)" = installed ]; }

has_c_headers() { echo '#include <dlfcn.h>' | "${CC:-cc}" -E - >/dev/null 2>&1; }

if ! has go; then
	echo "Go is missing: install Go 1.26 or later from https://go.dev/dl/" >&2
	exit 1
fi

# Headroom has slower built-in fallbacks for the libraries.
required="" libraries=""
has "${CC:-cc}" || required="$required gcc"
has_c_headers || required="$required libc6-dev"
has make || required="$required make"
has_postgres || required="$required postgresql"
has_library libopenblas || libraries="$libraries libopenblas0-pthread"
has_library libClp || libraries="$libraries coinor-libclp1"
extras=""
for package in "$@"; do
	has_package "$package" || extras="$extras $package"
done
missing="$required$libraries$extras"
[ -n "$missing" ] || exit 0

# give_up explains, and fails if something required is missing.
give_up() {
	printf '%s\n' "$@" >&2
	[ -z "$required" ] || exit 1
	[ -z "$libraries" ] || echo "Going on with the built-in fallbacks, which are slower." >&2
	[ -z "$extras" ] || echo "Going on: whatever needs these skips if it does not find them:$extras" >&2
	exit 0
}

has apt-get || [ -n "$required$libraries" ] || give_up "Without apt-get, some packages cannot be checked or installed."
has apt-get || give_up "Missing, by their Debian names:$missing" \
	"Install a C compiler, make, the PostgreSQL server (14 or later), OpenBLAS and COIN-OR Clp:" \
	"  Fedora: dnf install gcc make postgresql-server openblas coin-or-Clp" \
	"  macOS:  brew install postgresql@17 openblas clp"

as_root=""
if [ "$(id -u)" -ne 0 ]; then
	has sudo || give_up "Packages are missing. As root, run: apt-get install$missing"
	as_root=sudo
fi

echo "Installing:$missing" >&2
# One broken source fails the update, while the others may still serve.
$as_root apt-get update -qq || true
# shellcheck disable=SC2086 # $missing is a list of words.
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing ||
	give_up "The installation failed. As root, run: apt-get install$missing"
