"""Saves a figure, with fonts that have the letters of its ids."""

import os
import warnings
from contextlib import suppress

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

from toa_localizer.errors import UsageError
from toa_localizer.formats.output import check_replaceable, replacing
from toa_localizer.formats.records import log


def check_picture(path: str | os.PathLike[str]) -> None:
    if os.path.splitext(path)[1][1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise UsageError(f"{path}: name the picture *.png, *.svg or *.pdf")
    check_replaceable(str(path), is_bag=False)


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    check_picture(path)
    if undrawn := [text.get_text() for text in figure.findobj(Text) if not _set_font(text)]:
        log.warning(
            "no installed font has the letters of %r: install one, such as Noto", undrawn[0]
        )
    with replacing(path) as new, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(new, dpi=110)


def _set_font(text: Text) -> bool:
    """Gives an id in another script a font that has its letters. Returns whether there is one."""
    letters = text.get_text()
    if letters.isascii():
        return True
    others = sorted(fontManager.ttflist, key=lambda own: (own.style != "normal", own.weight != 400))
    for path in [findfont(text.get_fontproperties()), *(own.fname for own in others)]:
        with suppress(OSError, RuntimeError):  # a font may be gone, or damaged
            font = get_font(path)
            boxes_only = "Last Resort" in font.family_name
            if not boxes_only and all(font.get_char_index(ord(letter)) for letter in letters):
                text.set_fontproperties(FontProperties(fname=path, size=text.get_fontsize()))
                return True
    return False
