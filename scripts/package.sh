#!/bin/sh
# Builds a tarball for this machine, and a .deb where dpkg is, with their checksums, into dist/.
#
# VERSION is a tag or what `git describe` makes of one. Without it, the version is the time of the
# last commit, and sorts before any release. MAINTAINER is "Name <address>" for the .deb.
set -eu
cd "$(dirname "$0")/.."
umask 022

SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH
maintainer=${MAINTAINER:-Local build <nobody@example.org>}

# v1.2.0-rc.1 sorts before 1.2.0 as 1.2.0~rc.1, and v1.2.0-3-gabc after it as 1.2.0+3.gabc.
version=$(echo "${VERSION:-}" | sed -E 's/^v//; s/-([0-9]+)-(g[0-9a-f]+)/+\1.\2/; s/-dirty$/+dirty/; s/-/~/; s/-/./g')
[ -n "$version" ] || version=0.0.0~$(date -u -d "@$SOURCE_DATE_EPOCH" +%Y%m%d%H%M%S)
echo "$version" | grep -qE '^[0-9][0-9A-Za-z.+~]*$' ||
	{ echo "The version is \"$VERSION\": give one such as VERSION=v1.2.0" >&2; exit 1; }

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
name=headroom_${version}_$(go env GOOS)_$(go env GOARCH)
tree=$work/$name

# gather lays out the tarball, from which the .deb takes its files too.
gather() {
	mkdir -p "$tree/completions"
	CGO_ENABLED=1 go build -trimpath -buildmode=pie -ldflags "-s -w -bindnow -X main.release=${VERSION:-$version}" -o "$tree/headroom" ./cmd/headroom
	for shell in bash zsh fish; do
		"$tree/headroom" completion "$shell" >"$tree/completions/headroom.$shell"
	done
	scripts/notices.sh >"$tree/NOTICES"
	cp -R LICENSE README.md docs deployments/systemd deployments/headroom.yaml "$tree"
	# The manual links to these.
	tar -cf - deployments/monitoring/alerts.yml deployments/monitoring/dashboard.json deployments/helm | tar -xf - -C "$tree"
	sed -i 's|=/usr/bin/headroom|=/usr/local/bin/headroom|' "$tree/systemd/headroom.service"
	chmod -R u=rwX,go=rX "$tree"
}

lay_out_deb() {
	put() { install -D -m 0644 "$1" "$root/$2"; }
	doc=usr/share/doc/headroom
	install -D "$tree/headroom" "$root/usr/bin/headroom"
	put deployments/systemd/headroom.service usr/lib/systemd/system/headroom.service
	put deployments/systemd/headroom.env etc/headroom/headroom.env
	put deployments/headroom.yaml etc/headroom/headroom.yaml
	put "$tree/completions/headroom.bash" usr/share/bash-completion/completions/headroom
	put "$tree/completions/headroom.zsh" usr/share/zsh/vendor-completions/_headroom
	put "$tree/completions/headroom.fish" usr/share/fish/vendor_completions.d/headroom.fish
	put deployments/debian/headroom.1 usr/share/man/man1/headroom.1
	put deployments/debian/copyright $doc/copyright
	cp -R "$tree/README.md" "$tree/NOTICES" "$tree/docs" "$tree/deployments" "$root/$doc"
	install -D -m 0644 -t "$root/usr/share/headroom/monitoring" deployments/monitoring/alerts.yml deployments/monitoring/dashboard.json
	printf 'headroom (%s) unstable; urgency=medium\n\n  * Built from source. The commit log lists the changes.\n\n -- %s  %s\n' \
		"$version" "$maintainer" "$(date -u -R -d "@$SOURCE_DATE_EPOCH")" >"$root/$doc/changelog"
	gzip -9n "$root/$doc/changelog" "$root/$doc/NOTICES" "$root/usr/share/man/man1/headroom.1"
}

build_deb() {
	root=$work/debian/headroom
	lay_out_deb
	size=$(du -sk --apparent-size "$root" | cut -f1)
	install -D -t "$root/DEBIAN" deployments/debian/postinst deployments/debian/prerm deployments/debian/postrm
	(cd "$root" && find etc -type f -printf '/%p\n' | LC_ALL=C sort >DEBIAN/conffiles)
	(cd "$root" && find usr -type f | LC_ALL=C sort | xargs md5sum >DEBIAN/md5sums)
	# dpkg-shlibdeps wants to stand in a source package. It finds only what is linked, not what is loaded later.
	: >"$work/debian/control"
	libraries=$(cd "$work" && dpkg-shlibdeps -O debian/headroom/usr/bin/headroom)
	architecture=$(dpkg --print-architecture)
	sed -e "s|@VERSION@|$version|; s|@ARCHITECTURE@|$architecture|; s|@SIZE@|$size|; s#@LIBRARIES@#${libraries#*=}#" \
		-e "s|@MAINTAINER@|$(printf %s "$maintainer" | sed 's/[&|\\]/\\&/g')|" deployments/debian/control >"$root/DEBIAN/control"
	dpkg-deb --root-owner-group -Zxz -z2 --build "$root" "$work/dist/headroom_${version}_$architecture.deb" >/dev/null
}

gather
mkdir "$work/dist"
tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" -czf "$work/dist/$name.tar.gz" "$name"
if command -v dpkg-deb >/dev/null; then
	build_deb
else
	echo "Without dpkg, only the tarball is built." >&2
fi
(cd "$work/dist" && sha256sum -- headroom_* >SHA256SUMS)
mkdir -p dist
rm -f dist/headroom_*
mv "$work"/dist/* dist
ls dist/headroom_* dist/SHA256SUMS
