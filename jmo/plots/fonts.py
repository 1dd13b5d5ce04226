"""A small copy of the figures' font, so that each PDF embeds it quickly.

For every PDF, Matplotlib parses the whole font to cut out the glyphs that the file uses. With the
6,000 glyphs of DejaVu Sans, that takes longer than drawing the figure.
"""

import dataclasses
import string
from pathlib import Path

from fontTools import subset
from fontTools.ttLib import TTLibError
from matplotlib import font_manager

_USUAL_CHARACTERS = string.printable + "\N{MINUS SIGN}"
# ASCII needs only these tables. Those for shaping other scripts are the slowest to parse.
_TABLES = {"head", "hhea", "hmtx", "maxp", "OS/2", "name", "post", "cmap", "loca", "glyf"}
_TABLES |= {"kern", "cvt", "fpgm", "prep", "gasp", "GlyphOrder"}


def subset_family(folder: Path) -> list[font_manager.FontEntry]:
    """The default font's family under a new name, with its default face cut down to ASCII.

    The name is the folder's, since Matplotlib remembers the file that it has found for a name.
    There are no entries if the font cannot be cut down.
    """
    path = str(font_manager.findfont(font_manager.FontProperties()))
    known = font_manager.fontManager.ttflist
    family = {entry.name for entry in known if Path(entry.fname).name == Path(path).name}
    if not path.lower().endswith(".ttf") or len(family) != 1:
        return []
    small = folder / Path(path).name
    try:
        if not _write_subset(path, small):
            return []
    except (OSError, TTLibError):
        return []
    return [
        dataclasses.replace(
            entry,
            name=folder.name,
            fname=str(small) if Path(entry.fname).name == small.name else entry.fname,
        )
        for entry in known
        if entry.name in family
    ]


def _write_subset(source: str, target: Path) -> bool:
    """False for a font without TrueType outlines, or with variable ones."""
    options = subset.Options(legacy_kern=True, notdef_outline=True, name_legacy=True)
    options.name_IDs = ["*"]
    with subset.load_font(source, options, dontLoadGlyphNames=True) as font:
        if "glyf" not in font or "fvar" in font:
            return False
        options.drop_tables = [tag for tag in map(str.strip, font.keys()) if tag not in _TABLES]
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=_USUAL_CHARACTERS)
        subsetter.subset(font)
        font.save(target)
    return True
