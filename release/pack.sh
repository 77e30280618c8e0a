#!/usr/bin/env bash
# Makes the tarball, the .deb, the wheel and the R package of a program that stands alone.
#   pack.sh BUILD_FOLDER CONDA_ENVIRONMENT
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
cd "$1"
version=$(./pspm --version | cut -d ' ' -f 2)
name=pspm-$version-linux-x86_64
rm -rf notices staged pspm[-_]*.{deb,tar.gz,whl}

python3 "$root/release/notices.py" "$2" notices
cpack -D CPACK_DEBIAN_PACKAGE_ARCHITECTURE=amd64 >/dev/null
cmake --install . --strip --prefix "staged/$name" >/dev/null
tar --create --gzip --owner 0 --group 0 --file "$name.tar.gz" --directory staged "$name"
python3 -B "$root/compiler/bindings/python/wheel_backend.py" "staged/$name" . manylinux_2_28_x86_64 >/dev/null
"$root/release/r_package.sh" pspm .
