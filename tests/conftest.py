import json
import os
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

from kproduct._cli.app import main

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=200, database=None)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def command(capsys):
    """Run the command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code, out=out, err=err)

    return run


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="data.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def fitted(command):
    """Return what `kproduct cluster --json` prints, and its remarks."""

    def run(*arguments):
        done = command("cluster", *arguments, "--json")
        assert done.code == 0, done.err
        return json.loads(done.out, parse_constant=pytest.fail), done.err

    return run


@pytest.fixture
def refused(command):
    """Return the one line with which the command fails."""

    def run(*arguments):
        done = command(*arguments)
        assert (done.code > 0, done.out) == (True, "")
        (error,) = [line for line in done.err.splitlines() if "error:" in line]
        return error

    return run
