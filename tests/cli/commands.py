"""Run commands as a shell would, in this process or in another."""

import io
import shlex
import subprocess
import sys
from typing import NamedTuple

import pandas as pd

from pywilx.cli.main import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def table(self):
        assert self.status == 0, self.err
        options = {"keep_default_na": False, "dtype": {"feature": str}, "float_precision": "round_trip"}
        return pd.read_csv(io.StringIO(self.out), sep="\t", **options)


def run(capsys, line, entry=main):
    return Outcome(entry(shlex.split(line)), *capsys.readouterr())


def start(line, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.Popen([sys.executable, "-m", "pywilx", *shlex.split(line)], **streams)
