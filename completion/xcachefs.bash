# shellcheck shell=bash
# Completes xcachefs and xcachectl. Verbs, flags, options and values come from their --help.

# Prints the entries of a command's help: the lines that are indented by two spaces.
_xcachefs_entries() {
    "$1" --help 2>/dev/null | sed -n 's/^  \([^ ]\)/\1/p'
}

_xcachefs_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$2")
}

# Completes the last item of KEY=VALUE,... from the command's options, and from more words.
_xcachefs_option() {
    local command=$1 word=$2 more=${3:-} item=${2##*,} options values
    options=$(_xcachefs_entries "$command" | grep '^[a-z_]*=')

    if [[ $item == *=* ]]; then
        values=$(sed -n "s/^${item%%[^a-z_]*}=//p" <<<"$options")
        case $values in
        PATH | FILE) cur=${item#*=} _filedir ;;
        *'|'*) _xcachefs_offer "${values//|/ }" "${item#*=}" ;;
        esac
    else
        _xcachefs_offer "$(grep -o '^[^=]*=' <<<"$options") $more" "$item"
        [[ ${COMPREPLY[0]:-} != *= ]] || compopt -o nospace
        # Readline replaces only what follows the last `=`.
        word=${word##*=}
        COMPREPLY=("${COMPREPLY[@]/#/${word%"$item"}}")
    fi
}

_xcachefs() {
    local cur prev words cword
    _init_completion -n = || return

    if [[ $prev == -o || $prev == -fo ]]; then
        _xcachefs_option "$1" "$cur" 'ro noatime noexec allow_other allow_root auto_unmount'
    elif [[ $cur == -* ]]; then
        _xcachefs_offer '-o --foreground --help --version' "$cur"
    else
        _filedir -d
    fi
}

_xcachectl() {
    local cur prev words cword word operands=() usage
    _init_completion -n = || return

    for word in "${words[@]:1:cword-1}"; do
        [[ $word == -* ]] || operands+=("$word")
    done
    usage=$(_xcachefs_entries "$1" | grep -v '^[a-z_]*=')
    if ((${#operands[@]} == 0)); then
        [[ $cur != -* ]] || usage=$'--json\n--help\n--version'
        _xcachefs_offer "$(cut -d ' ' -f 1 <<<"$usage")" "$cur"
        return
    fi

    usage=$(awk -v verb="${operands[0]}" '$1 == verb' <<<"$usage")
    if [[ $cur == -* ]]; then
        _xcachefs_offer "$(grep -oE -- '--?[a-z][a-z-]*' <<<"$usage")" "$cur"
    elif [[ $usage == *KEY=VALUE* ]] && ((${#operands[@]} > 1)); then
        _xcachefs_option "$1" "$cur"
    elif [[ $usage =~ \ ([a-z]+\|[a-z|]+)$ ]] && ((${#operands[@]} > 1)); then
        _xcachefs_offer "${BASH_REMATCH[1]//|/ }" "$cur"
    else
        _filedir
    fi
}

complete -F _xcachefs xcachefs
complete -F _xcachectl xcachectl
