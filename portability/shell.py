"""Command lines that a user can paste into the shell of their system."""

import re
import shlex
import sys
from collections.abc import Iterable

# PowerShell passes on whatever follows this word as it stands, just as cmd.exe would. cmd.exe
# passes on the word itself too, so the `crswarm` command ignores it.
STOP_PARSING = "--%"

_PLAIN_WORD = re.compile(r"[\w./\\:=+-]+")
_ALTERED_BY_POWERSHELL = re.compile(r'["$`“”„]|\\$|^$')
_VARIABLE = re.compile(r"%([^\W\d])(?=[^%\s]*%)")
_WINDOWS_WORD = re.compile(r'(?:"[^"]*"|[^\s"])+')


def join_command(words: Iterable[str]) -> str:
    """Return the words as one command line: for cmd.exe and PowerShell on Windows, else for sh."""
    return join_for_windows(words) if sys.platform == "win32" else shlex.join(words)


def split_command(line: str) -> list[str]:
    """Return the words of a line that `join_command` made on this system."""
    return split_for_windows(line) if sys.platform == "win32" else shlex.split(line)


def join_for_windows(words: Iterable[str]) -> str:
    """Return a command line that gives a program the same words from cmd.exe and PowerShell."""
    words = list(words)
    quoted = [_quoted(word) for word in words]
    altered = [n for n, word in enumerate(words) if _ALTERED_BY_POWERSHELL.search(word)]
    if altered or any(map(_VARIABLE.search, words)):
        quoted.insert(min([2, *altered]), STOP_PARSING)
    return " ".join(quoted)


def split_for_windows(line: str) -> list[str]:
    """Return the words of a line that `join_for_windows` made."""
    return [_unquoted(word) for word in _WINDOWS_WORD.findall(line) if word != STOP_PARSING]


def _quoted(word: str) -> str:
    if _PLAIN_WORD.fullmatch(word):
        return word
    # A quote is doubled, not escaped, so that cmd.exe still sees a later & or | as quoted.
    word = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""')
    # cmd.exe expands %NAME% even within quotes, but it knows no variable called "N"AME.
    return '"' + _VARIABLE.sub(r'%"\1"', word) + '"'


def _unquoted(word: str) -> str:
    if not word.startswith('"'):
        return word
    word = re.sub(r'%"(\w)"', r"%\1", word[1:-1]).replace('""', '"')
    return re.sub(r'(\\+)\1(?="|\Z)', r"\1", word)
