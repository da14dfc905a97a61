#!/bin/sh
# Installs those of the named Debian or Ubuntu packages that are missing, and says so.
set -eu

if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
  echo "This is not Debian or Ubuntu: install the equivalents of $* yourself." >&2
  exit 1
fi
missing=
for package in "$@"; do
  [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Installing missing packages:$missing" >&2
sudo=
[ "$(id -u)" = 0 ] || sudo=sudo
# shellcheck disable=SC2086 # the list is meant to be split
if ! { $sudo apt-get -qq update && $sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends $missing; } >&2; then
  echo "That failed. Have them installed, or set PETSC_DIR and SLEPC_DIR to builds of your own." >&2
  exit 1
fi
