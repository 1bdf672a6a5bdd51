"""The plots of the README and the tutorial, as the tour draws them: run.png, learn.png and compare.png."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import ROOT

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "out"
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, ROOT / "examples" / "tour.py", scratch], check=True, stdout=subprocess.DEVNULL)
        for plot in sorted(Path(scratch).glob("*.png")):
            shutil.copy(plot, folder)
            print(f"Drew {plot.name} in {folder.name}/")
