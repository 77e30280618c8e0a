# shellcheck shell=bash
# pspm itself says what may come next. If it names nothing, files are offered.
_pspm() {
  mapfile -t COMPREPLY < <("$1" --complete "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _pspm pspm
