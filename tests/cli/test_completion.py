"""Completion in a real Bash: it follows the help, and a completed name stays text."""

import os
import pty
import select
import shlex
import subprocess

import pytest
import servers

NAMES = [
    "\ufffe$(touch m)",
    "é`touch m`",
    "';touch m;'",
    '";touch m;"',
    "!! $HOME *",
    "\\$(touch m)\\",
    "a;touch m>m&",
    "x:$(touch m)",
    "~ #{a,b}",
]


def typed(nthbit, locale, lines):
    """Types each line, and gives the name that `nthbit count` then gets."""
    script = f"""
        PS1='first ' PS2='more '
        source {shlex.quote(str(servers.ROOT / "client/cli/completion.bash"))}
        nthbit() {{
          if [[ $1 == count ]]; then printf '%s\\n' "${{*:2}}" >>got; else command nthbit "$@"; fi
        }}"""
    (nthbit.directory / "rc").write_text(script)
    (got := nthbit.directory / "got").write_text("")
    keyboard, terminal = pty.openpty()
    streams = {"stdin": terminal, "stdout": subprocess.DEVNULL, "stderr": terminal}
    env = {"LC_ALL": locale, "HISTFILE": "", "INPUTRC": os.devnull, "TERM": "dumb"}
    words = ("--ctty", "bash", "--rcfile", "rc", "-i")

    def read_until(*prompts):
        screen = b""
        while not screen.endswith(prompts):
            assert select.select([keyboard], [], [], 60)[0], screen
            screen += os.read(keyboard, 4096)
        return screen

    with nthbit.start(*words, program="setsid", env=env, **streams) as bash:
        try:
            read_until(b"first ")
            for line in lines:
                os.write(keyboard, line.encode() + b"\n")
                screen = read_until(b"first ", b"more ")
                assert screen.endswith(b"first "), screen
        finally:
            bash.kill()
            os.close(terminal)
            os.close(keyboard)
    assert not (nthbit.directory / "m").exists()
    return got.read_text().splitlines()


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
@pytest.mark.parametrize("opening", ["{}", '"{}', "'{}", '{}"', "{}'"])
def test_a_name_stays_text_in_either_quote_or_none(nthbit, locale, opening):
    names = {f"n{i}_": f"n{i}_{name}" for i, name in enumerate(NAMES)}
    for name in names.values():
        nthbit("import", name, "-", "--replace")
    lines = [f"nthbit count {opening.format(prefix)}\t" for prefix in names]
    assert typed(nthbit, locale, lines) == list(names.values())


def test_no_name_becomes_a_flag_or_goes_into_an_expansion(nthbit):
    for name in ("--server=elsewhere", "q\\';touch m;'"):
        nthbit("import", "--replace", "--", name, "-")
    assert typed(nthbit, "C", ["nthbit count '--s\t'", "nthbit count $'q\t'"]) == ["--s", "q"]


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("combine ''", "and or xor and-not"),
        ("combine or --destination hel", "helped"),
        ("combine or a b hel", "helped"),
        ("list --prefix hel", "helped"),
        ("scan --limit 3 --reverse hel", "helped"),
        ("delete a hel", "helped"),
        ("delete --prefix hel", "helped"),
        ("delete --prefix a hel", ""),
        ("count-each --expr a hel", "helped"),
        ("count-", "count-each"),
        ("rank --expr a hel", ""),
        ("rank --expr a --mi", "--missing-is-empty"),
        ("combine --expr a ''", ""),
        ("combine --expr a --destination hel", "helped"),
        ("expire helped n", "never"),
        ("create hel", ""),
        ("flip b hel", ""),
        ("export b ''", "-o default"),
        ("--tls-ca ''", "-o default"),
        ("restore ''", "-o dirnames"),
    ],
)
def test_the_help_tells_what_kind_of_word_comes_next(nthbit, line, offered):
    nthbit("import", "helped", "-", "--replace", "--ttl", "1d")
    script = f"""source "$0"; compopt() {{ printf '%s' "$*"; }}
                 COMP_WORDS=(nthbit {line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
                 _nthbit nthbit; printf '%s' "${{COMPREPLY[*]}}" """
    source = servers.ROOT / "client/cli/completion.bash"
    assert nthbit("-c", script, source, program="bash").decode() == offered
