#!/bin/sh
# Installs Debian packages of servers that the tests run by themselves, such as haproxy.
# Debian starts a server when it is installed, and at each boot: this undoes both, but only for
# the packages that were missing.
set -eu

installed() { [ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null)" = installed ]; }

new=""
for package in "$@"; do
	installed "$package" || new="$new $package"
done
[ -n "$new" ] || exit 0
# shellcheck disable=SC2086 # $new is a list of words.
"$(dirname "$0")/install-deps.sh" $new

as_root=""
[ "$(id -u)" -eq 0 ] || as_root=sudo
for package in $new; do
	installed "$package" || continue
	service=${package%-server}
	if [ -d /run/systemd/system ]; then
		$as_root systemctl disable --now "$service"
	elif [ -x "/etc/init.d/$service" ]; then
		# A container's policy may forbid this, but then it has forbidden the start too.
		$as_root invoke-rc.d --quiet "$service" stop || true
		$as_root update-rc.d "$service" disable || true
	fi
done
