"""What the command writes: nothing is lost, changed in silence, or left behind."""

import os
import signal
import subprocess
import sys
import time

import pytest

import kproduct

COMMAND = [sys.executable, "-m", "kproduct"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, modes and /dev/stdout")


@posix
def test_saving_to_standard_output_spares_the_log(file):
    log, data = file("so far\n", "log"), file("1\n2\n9\n")
    with log.open("a") as stream:
        arguments = [*COMMAND, "cluster", data, "--save", "/dev/stdout"]
        done = subprocess.run(arguments, stdout=stream, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, log.read_text()) == (1, "so far\n")
    assert "name a new file" in done.stderr


@posix
def test_scratch_file_is_private_and_goes_on_termination(file, tmp_path):
    kproduct.cluster([1, 2], 2).save(model := tmp_path / "model.json")
    (old := file("old", "out.csv")).chmod(0o600)
    with subprocess.Popen([*COMMAND, "predict", model, "-o", old], stdin=subprocess.PIPE) as child:
        child.stdin.write(b"1\n" * 1_000_000)
        child.stdin.flush()
        deadline = time.monotonic() + 60
        while not (scratch := list(tmp_path.glob(".kproduct-*"))) and time.monotonic() < deadline:
            time.sleep(0.02)
        assert scratch[0].stat().st_mode & 0o777 == 0o600
        child.terminate()
        assert child.wait(60) == 128 + signal.SIGTERM
    assert (sorted(os.listdir(tmp_path)), old.read_text()) == (["model.json", "out.csv"], "old")
