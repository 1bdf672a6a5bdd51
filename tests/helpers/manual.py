"""Run the code of a manual, in the current folder."""

import doctest
import math
import re
import runpy
import shlex
from pathlib import Path

from click.testing import CliRunner

from pl_weakloop.cli import main

BLOCK = re.compile(r"^(<!-- trained -->\n)?```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
UNCHECKED = re.compile(r"<BLANKLINE>|(?<=evaluations) +[\d,]+")
DECIMAL = re.compile(r"(\d+\.\d+)")


class Trained(doctest.OutputChecker):
    """For a block after `<!-- trained -->`, whose last digits and count of evaluations depend on the CPU's rounding.

    Each decimal may be off by a thousandth of its value, or by one in its last digit. All other text must agree.
    """

    def check_output(self, want, got, optionflags):
        want, got = (DECIMAL.split(" ".join(UNCHECKED.sub("", text).split())) for text in (want, got))
        return want[::2] == got[::2] and all(
            math.isclose(float(shown), float(real), rel_tol=1e-3, abs_tol=1.5 * 10.0 ** -len(shown.partition(".")[2]))
            for shown, real in zip(want[1::2], got[1::2], strict=True)
        )


def pages(root):
    return [root / "README.md", *sorted((root / "docs").glob("*.md"))]


def run_page(page, checker=None):
    """Run a page's Python and `weakloop` lines in order. `checker` is doctest's judge of what they print."""
    names = {}
    for number, (is_trained, language, code) in enumerate(BLOCK.findall(page.read_text(encoding="utf-8"))):
        if language == "python":
            (script := Path(f"block_{number}.py").resolve()).write_text(code, encoding="utf-8")
            names = runpy.run_path(str(script), names)
        elif language == "pycon":
            text = code.replace("\n\n", "\n<BLANKLINE>\n") if is_trained else code  # so that a table reads as printed
            session = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            judge = checker or (Trained() if is_trained else None)
            runner = doctest.DocTestRunner(judge, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
            assert runner.run(session, clear_globs=False).failed == 0
            names = session.globs
        for line in re.findall(r"^weakloop (.*)", code, re.MULTILINE):
            result = CliRunner().invoke(main, shlex.split(line.partition(" > ")[0], comments=True))
            assert result.exit_code == 0, (line, result.output)
