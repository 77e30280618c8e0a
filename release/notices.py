#!/usr/bin/env python3
"""Gathers the licences of the libraries that are linked into the program, from their packages.

    notices.py CONDA_ENVIRONMENT OUTPUT_FOLDER
"""

import json
import sys
from pathlib import Path

# Each package of conda-forge, and where the source of its library is to be had.
LINKED = {
    "llvmdev": "https://llvm.org",
    "antlr-cpp-runtime": "https://www.antlr.org",
    "eigen": "https://gitlab.com/libeigen/eigen",
    "fmt": "https://fmt.dev",
    "cli11": "https://github.com/CLIUtils/CLI11",
    "nlohmann_json": "https://github.com/nlohmann/json",
    "zlib": "https://zlib.net",
    "zstd": "https://github.com/facebook/zstd",
    "libstdcxx": "https://gcc.gnu.org",
    "libgcc": "https://gcc.gnu.org",
}


def main(environment: Path, folder: Path) -> None:
    records = [json.loads(path.read_text()) for path in environment.glob("conda-meta/*.json")]
    packages = {record["name"]: record for record in records}
    folder.mkdir()
    for name, home in LINKED.items():
        package = packages[name]
        files = [*sorted(Path(package["extracted_package_dir"]).glob("info/licenses/**/*")),
                 *(environment / file for file in package["files"] if "licenses/" in file)]
        texts = [file.read_text(errors="replace") for file in files if file.is_file()]
        if not texts:
            sys.exit(f"conda's cache no longer has the licence of {name}; remove {environment}")
        head = (f"pspm contains {name} {package['version']} ({package['license']}), as built by "
                f"conda-forge.\nIts source is at {home}")
        (folder / f"{name}.txt").write_text("\n\n".join([head, *texts]))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
