# shellcheck shell=bash
# Completion for PROGRAM. The build fills in the table from the program's help.

_PROGRAM_add() {
    mapfile -t COMPREPLY < <(compgen "$@")
}

# The arguments are what is expected, as in the table, and the word so far.
_PROGRAM_offer() {
    local words=${1#* } word=$2
    case $1 in
    word\ *) _PROGRAM_add -W "$words" -- "$word" ;;
    list\ *) _PROGRAM_add -P "${word%"${word##*,}"}" -W "$words" -- "${word##*,}" ;;
    interface)
        # Names are not given to -W, which would expand them.
        while IFS=': ' read -r words _; do
            [[ $words == "$word"* ]] && COMPREPLY+=("$words")
        done < <(tail -n +3 /proc/net/dev)
        compopt -o filenames 2>/dev/null
        ;;
    file) compopt -o default 2>/dev/null ;;
    folder) compopt -o dirnames 2>/dev/null ;;
    user | group) _PROGRAM_add -A "$1" -- "$word" ;;
    esac
    return 0
}

_PROGRAM() {
    local -A table=(
        # TABLE
    )
    local command=PROGRAM commands=${table[PROGRAM commands]-} first=1
    local word=${2-} before=${COMP_WORDS[COMP_CWORD - 1]}
    COMPREPLY=()
    if [[ $commands ]]; then
        if ((COMP_CWORD == 1)); then
            _PROGRAM_offer "word $commands help --help --version" "$word"
            return
        elif [[ $before == help ]] && ((COMP_CWORD == 2)); then
            _PROGRAM_offer "word $commands" "$word"
            return
        fi
        command+=" ${COMP_WORDS[1]}"
        first=2
    fi
    # Bash splits --name=value into three words.
    [[ $before == = ]] && before=${COMP_WORDS[COMP_CWORD - 2]}

    local value=${table["$command $before"]-} operand=${table["$command operand"]-}
    if [[ $before == -* && $value ]]; then
        _PROGRAM_offer "$value" "$word"
    elif [[ $word == -* || ! $operand ]]; then
        _PROGRAM_offer "word ${table["$command options"]-}" "$word"
    elif [[ $operand != word\ * ]] || ((COMP_CWORD == first)); then
        _PROGRAM_offer "$operand" "$word"
    fi
}

complete -F _PROGRAM PROGRAM
