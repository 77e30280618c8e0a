# shellcheck shell=bash disable=SC2034,SC2154
# What pspm is built and tested with, and how it is installed. Whoever sources this sets `root`.

build_packages=(g++ cmake ninja-build lld ccache python3 antlr4 libantlr4-runtime-dev llvm-19-dev
  libzstd-dev zlib1g-dev libeigen3-dev libfmt-dev libcli11-dev nlohmann-json3-dev
  catch2 gnuplot-nox fonts-liberation)
test_packages=(python3-pandas python3-venv r-base-core r-cran-jsonlite r-cran-codetools)
# clang-tidy 22 does not walk the system headers, and so is five times as fast as 19.
lint_packages=(git clang-format-19 clang-tidy-22 shellcheck flake8 mypy r-cran-lintr)

# ANTLR's tool must have the version of its runtime.
conda_build_packages=(gxx=16 sysroot_linux-64=2.28 cmake ninja lld=22 llvmdev=22 antlr=4.13.1
  antlr-cpp-runtime=4.13.1 eigen=5 catch2=3 cli11=2 fmt=12 nlohmann_json=3 zlib zstd zstd-static
  'python>=3.11')
conda_test_packages=(gnuplot pandas r-base r-jsonlite r-codetools)

tools=$root/build-tools
tool_options=() # for CMake

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# It does not try sudo, which on a cluster would ask for a password and then report the attempt.
may_be_root() {
  [[ ${PSPM_USE_ROOT:-} != no ]] || return
  ((EUID == 0)) || { command -v sudo >/dev/null && id -Gn | grep -qw sudo; }
}

missing_packages() {
  local package
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      echo "$package"
  done
}

# need DEBIAN_PACKAGE...
need() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian; going on in the hope that these are installed: $*" >&2
    return
  fi
  local missing
  mapfile -t missing < <(missing_packages "$@")
  ((${#missing[@]} > 0)) || return 0
  echo "Installing ${missing[*]}" >&2
  as_root apt-get update -qq >&2
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

conda_program() {
  local name
  for name in micromamba "${MAMBA_EXE:-}" mamba conda "${CONDA_EXE:-}"; do
    type -P "$name" && return
  done
}

# conda_environment NAME PACKAGE...: makes build-tools/NAME, unless it has just those already.
conda_environment() {
  local folder=$tools/$1 conda
  shift
  [[ -f $folder/packages.txt && $(<"$folder/packages.txt") == "$*" ]] && return
  if ! conda=$(conda_program); then
    echo "This needs micromamba or conda on the PATH, to install from conda-forge: $*" >&2
    exit 1
  fi
  echo "Installing $* from conda-forge into $folder" >&2
  rm -rf "$folder"
  "$conda" create --yes --quiet --prefix "$folder" --override-channels --channel conda-forge "$@" >&2
  echo "$*" >"$folder/packages.txt"
}

# source_of DEBIAN_PACKAGE...: where they, or their like, are to come from.
source_of() {
  if [[ -n ${PSPM_TOOLS:-} ]]; then
    echo "$PSPM_TOOLS"
  elif grep -qsE '^1[23]\.' /etc/debian_version &&
    { [[ -z $(missing_packages "$@") ]] || may_be_root; }; then
    echo debian
  elif conda_program >/dev/null || [[ -d $tools ]]; then
    echo conda
  else
    echo "With neither root on Debian 12 or 13 nor micromamba or conda, nothing is installed." >&2
    echo "Going on in the hope that these are there: $*" >&2
    echo own
  fi
}

need_build_tools() {
  local from
  from=$(source_of "${build_packages[@]}")
  case $from in
    debian) need "${build_packages[@]}" ;;
    conda)
      conda_environment build "${conda_build_packages[@]}"
      PATH=$tools/build/bin:$PATH:$tools/test/bin
      # The program is to outlive the environment, and to take no flags from an active one.
      unset CFLAGS CPPFLAGS CXXFLAGS LDFLAGS
      tool_options=(-DCMAKE_{C_COMPILER="$tools/build/bin/gcc",CXX_COMPILER="$tools/build/bin/g++"}
        -DCMAKE_PREFIX_PATH="$tools/build" -DPSPM_STANDALONE=ON)
      ;;
    own) ;;
    *)
      echo "PSPM_TOOLS is debian, conda or own; not '$from'" >&2
      exit 2
      ;;
  esac
}

need_test_tools() {
  case $(source_of "${test_packages[@]}") in
    debian) need "${test_packages[@]}" gnuplot-nox ;;
    conda)
      conda_environment test "${conda_test_packages[@]}"
      PATH=$tools/test/bin:$PATH
      ;;
  esac
}

# The first on the PATH may be another.
python_with_pandas() {
  local python
  while read -r python; do
    "$python" -c 'import importlib.util as u; exit(not u.find_spec("pandas"))' && echo "$python" && return
  done < <(type -aP python3)
  echo "no python3 on the PATH has pandas" >&2
  return 1
}
