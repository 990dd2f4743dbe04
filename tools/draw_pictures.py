"""Draw the manual's pictures again, from the code that its pages show. It needs GeoPandas.

The chart of the benchmarks and the study's figures are drawn by `make bench` and `make study`.
"""

import contextlib
import doctest
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas
import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter
from shapely import box

import kproduct

ROOT = Path(__file__).resolve().parent.parent
IMAGES = ROOT / "docs/images"


def blocks(page, language):
    """Return a page's blocks of code in one language."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_examples(page):
    """Run a page's examples, if they save a picture, and any command that is said to draw one."""
    text = "\n".join(blocks(page, "pycon"))
    if "savefig" in text:
        names = {}
        for example in doctest.DocTestParser().get_examples(text):
            exec(example.source, names)
    for command in re.findall(r"`kproduct ([^`]*)` draws this picture", page.read_text("utf-8")):
        subprocess.run([sys.executable, "-m", "kproduct", *command.split()], check=True)


def draw_map():
    """Run the manual's example of a map, on a grid of invented counties."""
    rng = np.random.default_rng(0)
    field = gaussian_filter(rng.normal(size=(14, 24)), 1.5)
    density = np.exp(4 + 1.2 * field / field.std()).ravel()
    density[rng.choice(density.size, 6)] = np.nan
    squares = [box(x, y, x + 1, y + 1) for y, x in np.ndindex(field.shape)]
    counties = geopandas.GeoDataFrame({"density": density}, geometry=squares)
    examples = blocks(ROOT / "docs/your-data.md", "python")
    (code,) = [each for each in examples if "counties.plot" in each]
    exec(code, {"kproduct": kproduct, "counties": counties})
    ax = plt.gca()
    ax.set_axis_off()
    ax.get_legend().set(loc="center left", bbox_to_anchor=(1, 0.5), frame_on=False)
    ax.figure.savefig("map.png", bbox_inches="tight")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "examples", "examples")
        for page in [*sorted(ROOT.glob("docs/*.md")), ROOT / "README.md"]:
            run_examples(page)
        draw_map()
        for picture in Path().glob("*.png"):
            if (IMAGES / picture.name).exists():
                shutil.copy(picture, IMAGES)
