"""Run the code of a manual, in the current folder."""

import doctest
import re
import runpy
import shlex
from pathlib import Path

from click.testing import CliRunner

from pl_weakloop.cli import main


def pages(root):
    return [root / "README.md", *sorted((root / "docs").glob("*.md"))]


def run_page(page, checker=None):
    """Run a page's Python and `weakloop` lines in order. `checker` is doctest's judge of what they print."""
    names, blocks = {}, re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    for number, (language, code) in enumerate(blocks):
        if language == "python":
            (script := Path(f"block_{number}.py").resolve()).write_text(code, encoding="utf-8")
            names = runpy.run_path(str(script), names)
        elif language == "pycon":
            session = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            runner = doctest.DocTestRunner(checker, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
            assert runner.run(session, clear_globs=False).failed == 0
            names = session.globs
        for line in re.findall(r"^weakloop (.*)", code, re.MULTILINE):
            result = CliRunner().invoke(main, shlex.split(line.partition(" > ")[0], comments=True))
            assert result.exit_code == 0, (line, result.output)
