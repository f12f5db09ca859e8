import json
import os

import pytest
from commands import words_of
from hypothesis import settings

from crswarm.cli.main import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process. Gives its status, its JSON and all else that it said."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as ended:
            main([*words_of(line.removeprefix("crswarm ")), "--json"])
        printed = capsys.readouterr()
        return ended.value.code, json.loads(printed.out or "null"), printed.err

    return run
