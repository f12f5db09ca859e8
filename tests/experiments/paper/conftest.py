import json

import pytest

from crswarm.cli.main import main


@pytest.fixture
def ask(capsys):
    """Runs a command with --json; gives its status, its document and what it told the user."""

    def run(*words, settings=None):
        assignments = [f"--set={key}={value}" for key, value in (settings or {}).items()]
        with pytest.raises(SystemExit) as stop:
            main([*map(str, words), *assignments, "--json"])
        document, told = capsys.readouterr()
        return stop.value.code, json.loads(document or "null"), told

    return run
