"""A small copy of the figures' font, so that each PDF embeds it quickly.

For every PDF, Matplotlib parses the whole font to cut out the glyphs that the file uses. With the
6,000 glyphs of DejaVu Sans, that takes longer than drawing the figure.
"""

import dataclasses
import string
from pathlib import Path

from fontTools import subset
from matplotlib import font_manager

_USUAL_CHARACTERS = string.printable + "\N{MINUS SIGN}"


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
    options = subset.Options(legacy_kern=True, notdef_outline=True, name_IDs=["*"])
    options.name_legacy = True
    small = folder / Path(path).name
    with subset.load_font(path, options, dontLoadGlyphNames=True) as font:
        # The tables for shaping other scripts take most of the time, and "kern" spaces ASCII.
        used = {"head", "hhea", "hmtx", "maxp", "OS/2", "name", "post", "cmap", "loca", "glyf"}
        used |= {"kern", "cvt ", "fpgm", "prep", "gasp", "GlyphOrder"}
        if "glyf" not in font or "fvar" in font:
            return []
        options.drop_tables = [tag.strip() for tag in font.keys() if tag not in used]  # noqa: SIM118
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=_USUAL_CHARACTERS)
        subsetter.subset(font)
        font.save(small)
    return [
        dataclasses.replace(
            entry,
            name=folder.name,
            fname=str(small) if Path(entry.fname).name == small.name else entry.fname,
        )
        for entry in known
        if entry.name in family
    ]
