import json
import shlex

import pytest

from crswarm.cli.main import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process. Gives its status, its JSON and all else that it said."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as ended:
            main([*shlex.split(line.removeprefix("crswarm ")), "--json"])
        printed = capsys.readouterr()
        return ended.value.code, json.loads(printed.out or "null"), printed.err

    return run
