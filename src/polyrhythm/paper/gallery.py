"""Small copies of the figures, and the page that shows them."""

from collections.abc import Sequence
from pathlib import Path

from PIL import Image

from polyrhythm.datasets import replacing


def shrink(source: str | Path, target: str | Path, width: int = 900) -> None:
    with Image.open(source) as image, replacing(target) as aside:
        size = width, image.height * width // image.width
        small = image.convert("RGB").resize(size, Image.Resampling.LANCZOS)
        small.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1000).save(aside, "png", optimize=True)


def gallery(paths: Sequence[str], captions: Sequence[str]) -> str:
    lines = [
        "# Figures",
        "",
        "The paper's 13 figures and one more, at full resolution and reduced in size.",
        "`snakemake --cores all docs` writes this page.",
        (
            "`snakemake --cores all results/paper/figures/NAME.pdf` builds one figure; `quick` in place of"
            " `paper`"
        ),
        "builds it coarsely. The [claims report](claims.md) checks the paper against the same datasets.",
    ]
    for path, caption in zip(map(Path, paths), captions, strict=True):
        lines += ["", f"## {path.stem}", "", f"![{path.stem}](gallery/{path.name})", "", caption]
    return "\n".join(lines) + "\n"
