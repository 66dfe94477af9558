"""Run commands as a shell would, in this process or in another."""

import io
import shlex
import subprocess
import sys
from typing import NamedTuple

from pywilx.cli.main import main
from tests.exact_csv import read_exactly


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def table(self):
        assert self.status == 0, self.err
        options = {"keep_default_na": False, "dtype": {"feature": str}}
        return read_exactly(io.StringIO(self.out), sep="\t", **options)


def run(capsys, line, entry=main):
    return Outcome(entry(shlex.split(line)), *capsys.readouterr())


def start(line, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.Popen([sys.executable, "-m", "pywilx", *shlex.split(line)], **streams)
