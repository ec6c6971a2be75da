# shellcheck shell=bash
# Bash completion for nthbit. Commands and flags come from --help, and names from the server.

_nthbit_flags() { "$@" --help 2>/dev/null | grep -oE '^  (-h,)?--[a-z-]+' | grep -oE -- '--.*'; }

# Reads the start of a word as Bash would, into `plain`, and the quote that is still open into
# `quote`. It fails where Bash would expand something.
_nthbit_unquote() {
  local LC_ALL=C i c
  plain='' quote=''
  for ((i = 0; i < ${#1}; i++)); do
    c=${1:i:1}
    if [[ $c == "$quote" ]]; then
      quote=''
    elif [[ $quote == \' ]]; then
      plain+=$c
    elif [[ $c == \\ && (-z $quote || ${1:i+1:1} == [\"\\\$\`]) ]]; then
      plain+=${1:++i:1}
    elif [[ $c == [\$\`] ]]; then
      return 1
    elif [[ -z $quote && $c == [\"\'] ]]; then
      quote=$c
    else
      plain+=$c
    fi
  done
}

# Sets `quoted` to what stands for the text $1 after the open `quote`, or without one.
_nthbit_quote() {
  local LC_ALL=C i c
  quoted=''
  for ((i = 0; i < ${#1}; i++)); do
    c=${1:i:1}
    case $quote$c in
      \'\') c="'\\''" ;;
      \"!) c='"\!"' ;;
      \"[\"\\\$\`] | [\ !\"\#\$\&\'\(\)\*\;\<\>\?\[\\\]^\`\{\|\}~]) c=\\$c ;;
    esac
    quoted+=$c
  done
  # Readline takes a quote at either end for the one that opens or closes the word.
  [[ -z $quote || $quoted != "$quote"* ]] || quoted=$quote$quoted
  [[ -z $quote || $quoted != *"$quote" ]] || quoted+=$quote
}

# Offers the server's names. Anyone who may write can choose one, so it must stay text.
# Takes the word so far, the end of it that Readline replaces, and the command to run.
_nthbit_names() {
  local word=$1 replaced=$2 plain quote quoted prefix name ascii_only=''
  shift 2
  [[ $word == *"$replaced" ]] && _nthbit_unquote "$word" || return
  prefix=$plain
  _nthbit_unquote "${word%"$replaced"}"
  # In other encodings, a byte of a name could swallow the backslash after it.
  [[ $(locale charmap 2>/dev/null) == @(UTF-8|ANSI_X3.4-1968|US-ASCII|ISO-8859-*) ]] || ascii_only=1
  local LC_ALL=C
  while IFS= read -r name; do
    [[ $name == "$prefix"* && $name != -* ]] || continue
    [[ -z $ascii_only || $name != *[![:print:]]* ]] || continue
    _nthbit_quote "${name#"$plain"}"
    COMPREPLY+=("$quoted")
  done < <("$@" --timeout 0.5 list --prefix "$prefix" 2>/dev/null |
    LC_ALL=C sed -nE '2,$s/^( *[0-9]+  ){4}//p')
}

_nthbit() {
  local words=() word i
  # Bash splits HOST:PORT and --flag=value into three words each.
  for ((i = 1; i <= COMP_CWORD; i++)); do
    word=${COMP_WORDS[i]}
    if [[ ${#words[@]} -gt 0 && ($word == : || (${words[-1]} == *: && -n $word)) ]]; then
      words[-1]+=$word
    elif [[ $word != = ]]; then
      words+=("$word")
    elif ((i == COMP_CWORD)); then
      words+=("")
    fi
  done

  local program=$1 current=${words[-1]} flag='' operands=() connection=()
  for word in "${words[@]:0:${#words[@]}-1}"; do
    if [[ -n $flag ]]; then
      [[ $flag == --server || $flag == --tls-* ]] && connection+=("$flag" "$word")
      flag=''
      continue
    fi
    case $word in
      --tls) connection+=("$word") ;;
      --json | --zeros | --reverse | --random | --force | --replace) ;;
      --all-columns | --thousands) ;;
      --*) flag=$word ;;
      *) operands+=("$word") ;;
    esac
  done

  local command=${operands[0]-} choices='' kind=''
  if [[ -z $flag && $current == -* ]]; then
    choices=$(_nthbit_flags "$program"; [[ -z $command ]] || _nthbit_flags "$program" "$command")
  else
    case ${flag:-$command:${#operands[@]}} in
      :0) choices=$("$program" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]\+\) .*/\1/p') ;;
      --format) choices='text raw redis roaring roaring64' ;;
      fill:2) choices='set clear flip' ;;
      combine:1) choices='and or xor and-not' ;;
      --tls-* | import:2 | export:2) kind=default ;;
      dump:1 | restore:1) kind=dirnames ;;
      create:* | list:* | cluster:* | bench:*) ;;
      --destination | --prefix | combine:* | *:1) kind=name ;;
    esac
  fi

  COMPREPLY=()
  if [[ $kind == name ]]; then
    _nthbit_names "$current" "${2-$current}" "$program" "${connection[@]}"
  elif [[ -n $kind ]]; then
    compopt -o "$kind" 2>/dev/null
  else
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$current")
  fi
  return 0
}

complete -F _nthbit nthbit
