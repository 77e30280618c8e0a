#!/usr/bin/env bash
# Installs the tarball, the wheel and the R package in an empty home, as a user who is not root, and
# runs the README's examples with each.
#   packages.sh FOLDER_OF_THE_PACKAGES
set -euo pipefail
trap 'echo "$0:$LINENO: failed: $BASH_COMMAND" >&2' ERR

root=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=release/tools.sh
source "$root/release/tools.sh"
python=$(python_with_pandas)
home=$(mktemp -d)
trap 'rm -rf "$home"' EXIT
cp "$1"/pspm[-_]*.{tar.gz,whl} "$home"
cd "$home"

user=()
if ((EUID == 0)); then
  chown -R nobody .
  user=(setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups)
fi
as_user() {
  "${user[@]}" env -i HOME="$home" LANG=C.UTF-8 R_LIBS_USER="$home/R" PATH="$PATH" "$@"
}

# The README's blocks in this language.
blocks() {
  sed -n "/^\`\`\`$1\$/,/^\`\`\`\$/{/^\`\`\`/!p}" "$root/README.md"
}
blocks pspm >fleas.pspm

as_user tar --extract --file pspm-*.tar.gz
program=$(echo "$home"/pspm-*/bin)
as_user PATH="$program:$PATH" bash -ec "$(blocks sh | grep '^pspm ')" >table.csv
grep -q ',hopf,' table.csv

as_user "$python" -m venv --system-site-packages python
as_user python/bin/pip install --quiet --no-index pspm-*.whl
as_user python/bin/python -W error::UserWarning -c "$(blocks python)" >/dev/null
as_user python/bin/pspm check fleas.pspm >/dev/null

as_user mkdir R
as_user R CMD INSTALL pspm_*.tar.gz >install.log 2>&1 || { cat install.log && false; }
as_user PSPM="$program/pspm" Rscript -e 'options(warn = 2)' -e "$(blocks r)" >/dev/null
echo "The tarball, the wheel and the R package run the README's examples."
