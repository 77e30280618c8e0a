#!/usr/bin/env bash
# Makes pspm_VERSION.tar.gz, with the functions and the help of this program's commands.
#   r_package.sh PROGRAM OUTPUT_FOLDER
set -euo pipefail

PSPM=$(realpath "$1")
export PSPM
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cp -r "$(dirname "$0")/../compiler/bindings/r" "$copy/pspm"
(cd "$copy/pspm" && Rscript --vanilla tools/write_commands.R)
cd "$2"
R CMD build "$copy/pspm" >/dev/null
