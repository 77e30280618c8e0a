# pspm itself says what may come next. Files are offered too.
function __pspm_complete
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    $words[1] --complete $words[2..] "$current" 2>/dev/null
end
complete -c pspm -a '(__pspm_complete)'
