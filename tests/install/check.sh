#!/usr/bin/env bash
# Installs pspm into a temporary folder, and uses it there as a new user would.
#   check.sh build BUILD_FOLDER
#   check.sh deb PACKAGE
#   check.sh tarball PACKAGE
set -euo pipefail

source=$(realpath "$2")
home=$(mktemp -d)
trap 'rm -rf "$home"' EXIT
trap 'echo "$0:$LINENO: failed: $BASH_COMMAND" >&2' ERR
cd "$home"

if [[ $1 == deb ]]; then
  dpkg-deb --extract "$source" .
  dpkg-deb --field "$source" Depends | grep -q libc6
elif [[ $1 == tarball ]]; then
  mkdir usr
  tar --extract --file "$source" --directory usr --strip-components 1
  [[ -s usr/share/doc/pspm/notices/llvmdev.txt ]]
  readelf --dynamic --version-info usr/bin/pspm >needs.txt
  [[ $(grep -E 'NEEDED|RPATH|RUNPATH' needs.txt | grep -cvE '\[(lib(c|m|dl|rt|pthread)|ld-linux.*)\.so') == 0 ]]
  [[ $({ grep -oE 'GLIBC_[0-9.]+' needs.txt && echo GLIBC_2.28; } | sort -V | tail -n 1) == GLIBC_2.28 ]]
else
  cmake --install "$source" --prefix "$home/usr" >/dev/null
fi

pspm() {
  env -i HOME="$home" PATH="$home/usr/bin:$(dirname "$(command -v gnuplot)"):/usr/bin:/bin" pspm "$@"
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
