# shellcheck shell=bash
# Bash completion for nthbit. It learns the commands and their arguments from --help, and the names
# of bitmaps from the server.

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
    LC_ALL=C sed -nE '2,$s/^( *[0-9]+  ){4}([^\t]*).*/\2/p')
}

# Looks up the next argument in the help $1: the value of the flag $2, or without one, the operand
# after $3 (the command) and the rest. Sets `placeholder`, such as FILE, and sets `choices` if the
# argument's description starts with a list, such as "set, clear or flip".
_nthbit_describe() {
  local help=$1 flag=$2 command=${3-} index=$(($# - 3)) usage=() line
  if [[ -z $flag ]]; then
    [[ $help =~ Usage:\ nthbit\ "$command"\ \[OPTIONS\]\ ([A-Z. ]+) ]] || return
    read -ra usage <<<"${BASH_REMATCH[1]}"
    [[ ${usage[-1]} == *... ]] && ((index >= ${#usage[@]})) && index=-1
    placeholder=${usage[index]-}
    placeholder=${placeholder%...}
  elif [[ $help =~ \ \ "$flag"\ ([A-Z]+) ]]; then
    placeholder=${BASH_REMATCH[1]}
  fi
  line="  ${flag:+$flag }$placeholder  "
  if [[ -n $placeholder && $help =~ "$line"\ *(([a-z0-9-]+(,|\ or)\ )+[a-z0-9-]+) ]]; then
    choices=${BASH_REMATCH[1]/ or / }
    choices=${choices//,/}
  fi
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

  local program=$1 current=${words[-1]} flag='' operands=() connection=() in_place=() general help
  general=$("$program" --help 2>/dev/null)
  help=$general
  for word in "${words[@]:0:${#words[@]}-1}"; do
    if [[ -n $flag ]]; then
      [[ $flag == --server || $flag == --tls-* ]] && connection+=("$flag" "$word")
      flag=''
    elif [[ $word == --tls ]]; then
      connection+=("$word")
    elif [[ $word == --* ]]; then
      [[ $help == *$'\n  '"$word "[A-Z]* ]] && flag=$word # The help shows that it takes a value.
      [[ $flag == --expr || $flag == --prefix ]] && in_place=("$flag" x)
    else
      operands+=("$word")
      ((${#operands[@]} > 1)) || help+=$'\n'$("$program" --help "$word" 2>/dev/null)
    fi
  done
  # Such a flag stands in place of operands, and the help for it leaves them out.
  if ((${#in_place[@]} > 0)); then
    help=$general$'\n'$("$program" --help "${operands[0]}" "${in_place[@]}" 2>/dev/null)
  fi

  local placeholder='' choices=''
  if [[ -z $flag && $current == -* ]]; then
    choices=$(sed -nE 's/^  (-h,)?(--[a-z-]+) .*/\2/p' <<<"$help")
  elif [[ -z $flag && ${#operands[@]} == 0 ]]; then
    choices=$(sed -nE '/^Commands:/,/^$/s/^  ([a-z-]+) .*/\1/p' <<<"$help")
  else
    _nthbit_describe "$help" "$flag" "${operands[@]}"
  fi

  COMPREPLY=()
  case $placeholder in
    FILE) compopt -o default 2>/dev/null ;;
    DIR) compopt -o dirnames 2>/dev/null ;;
    NAME | SOURCE | PREFIX)
      [[ ${operands[0]} == create ]] ||
        _nthbit_names "$current" "${2-$current}" "$program" "${connection[@]}"
      ;;
    *) mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$current") ;;
  esac
  return 0
}

complete -F _nthbit nthbit
