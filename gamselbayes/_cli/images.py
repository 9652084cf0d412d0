"""Figures that a command writes to files."""

import warnings
from pathlib import Path
from typing import Any

from gamselbayes._utils.optional import require
from gamselbayes._utils.output import replacing


def _image_format(path: str) -> str:
    return Path(path).suffix[1:].lower() or "png"


def check_image(path: str) -> None:
    require("matplotlib", "plot").use("agg")  # never open a window
    canvas = require("matplotlib.backend_bases", "plot").FigureCanvasBase
    if _image_format(path) not in canvas.get_supported_filetypes():
        raise ValueError(f"cannot draw to {path}; end its name in .png, .pdf or .svg")


def save_image(figure: Any, path: str) -> None:
    with warnings.catch_warnings(record=True) as caught, replacing(path) as file:
        figure.savefig(file, dpi=200, format=_image_format(path))
    require("matplotlib.pyplot", "plot").close(figure)
    if caught:  # there is one for every character that the font lacks
        warnings.warn(f"{path}: {caught[0].message}", stacklevel=1)
