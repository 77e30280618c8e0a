#!/usr/bin/env bash
# Installs pspm into a temporary folder, and uses it there as a new user would.
#   check.sh build BUILD_FOLDER
#   check.sh deb PACKAGE
set -euo pipefail

source=$(realpath "$2")
home=$(mktemp -d)
trap 'rm -rf "$home"' EXIT
trap 'echo "$0:$LINENO: failed: $BASH_COMMAND" >&2' ERR
cd "$home"

if [[ $1 == deb ]]; then
  dpkg-deb --extract "$source" .
  dpkg-deb --field "$source" Depends | grep -q libc6
else
  cmake --install "$source" --prefix "$home/usr" >/dev/null
fi

pspm() {
  env -i HOME="$home" PATH="$home/usr/bin:/usr/bin:/bin" pspm "$@"
}

pspm examples >examples.csv
grep -q '^daphnia,' examples.csv
pspm examples daphnia >mine.pspm
cmp mine.pspm usr/share/pspm/models/daphnia.pspm
pspm simulate mine.pspm --until 20 --every 10 --plot mine.svg >mine.csv
[[ $(cut -d, -f1 mine.csv | xargs) == "t 0 10 20" ]]
grep -q '</svg>' mine.svg
[[ -n $(ls .cache/pspm) ]]
[[ -n $(ls usr/share/pspm/syntax) && -f usr/share/doc/pspm/docs/commands.md ]]
echo "The installed program works."
