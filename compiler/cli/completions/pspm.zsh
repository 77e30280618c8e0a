#compdef pspm
# pspm itself says what may come next. If it names nothing, files are offered.
local -a found
found=(${(f)"$(${words[1]} --complete "${(@)words[2,CURRENT]}" 2>/dev/null)"})
if (( $#found )); then compadd -- $found; else _files; fi
