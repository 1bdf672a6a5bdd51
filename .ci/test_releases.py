"""The examples and the manual of each release still run, unchanged. It needs the git history: `make releases`."""

import doctest
import re
import runpy
import subprocess
import sys

import pytest

from tests.helpers.manual import run_page
from tests.helpers.reference import ROOT
from tests.helpers.surface import RELEASES


class AnyOutput(doctest.OutputChecker):
    """A better default prints other figures, so only an error counts."""

    def check_output(self, want, got, optionflags):
        return True


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout


def programs(commit):
    paths = git("ls-tree", "--name-only", commit, "README.md", "docs/", "examples/").decode().split()
    return [(commit, path) for path in paths if re.fullmatch(r".*\.md|examples/.*\.py", path)]


@pytest.mark.parametrize(("commit", "path"), [program for commit in RELEASES for program in programs(commit)])
def test_it_runs(commit, path, tmp_path, monkeypatch):
    subprocess.run(["tar", "-x"], input=git("archive", commit, "examples", path), cwd=tmp_path, check=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "examples")
    monkeypatch.setattr(sys, "argv", [path])
    if path.endswith(".md"):
        run_page(tmp_path / path, AnyOutput())
    else:
        runpy.run_path(path, run_name="__main__")
