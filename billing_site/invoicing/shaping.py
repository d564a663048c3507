"""Text in any script, turned into lines of positioned glyphs."""

import itertools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import bidi
import uharfbuzz

from billing_site.invoicing.typefaces import CJK, LATIN, Typefaces

# Han characters are drawn differently by country. The first character set that holds a text tells which.
_HAN_LANGUAGES = {"shift_jis": "ja", "gb2312": "zh-Hans", "big5": "zh-Hant", "euc_kr": "ko"}
# A space, a hyphen, a zero-width space, and the Tibetan and Ethiopic word separators.
_BREAKS_AFTER = " -\u200b\u0f0b\u1361"


@dataclass(frozen=True)
class Cluster:
    """Characters that are drawn as one shape. Lengths are in thousandths of the font size."""

    text: str
    typeface: str
    bold: bool
    # The embedding level of the Unicode bidirectional algorithm: odd is right to left.
    level: int
    width: int
    # Each glyph's number, x and y.
    glyphs: tuple[tuple[int, int, int], ...]


Line = list[Cluster]


def is_right_to_left(text: str) -> bool:
    return bool(text) and bidi.get_base_level(text) == 1


def shape(text: str, bold: bool, typefaces: Typefaces) -> list[Cluster]:
    """Return a paragraph's clusters in reading order.

    A character that no font has becomes its code point, so that it is not silently lost.
    """
    text = "".join(each if typefaces.choose(each) else f"[U+{ord(each):04X}]" for each in text)
    chosen = [LATIN]
    for character in text:
        chosen.append(typefaces.choose(character, chosen[-1]) or LATIN)
    clusters: list[Cluster] = []
    start = 0
    for (typeface, level), run in itertools.groupby(zip(chosen[1:], _levels(text), strict=True)):
        end = start + len(list(run))
        buffer = uharfbuzz.Buffer()
        buffer.add_codepoints(list(map(ord, text)), start, end - start)
        buffer.direction = "rtl" if level % 2 else "ltr"
        buffer.language = _han_language(text) if typeface == CJK else "und"
        buffer.flags = uharfbuzz.BufferFlags.REMOVE_DEFAULT_IGNORABLES
        buffer.guess_segment_properties()
        uharfbuzz.shape(typefaces.font(typeface, bold), buffer)
        shapes = sorted(_shapes(buffer))
        ends = [first for first, _, _ in shapes[1:]] + [end]
        for (first, width, glyphs), last in zip(shapes, ends, strict=False):
            clusters.append(Cluster(text[first:last], typeface, bold, level, width, glyphs))
        start = end
    return clusters


def _shapes(buffer: uharfbuzz.Buffer) -> Iterator[tuple[int, int, tuple[tuple[int, int, int], ...]]]:
    """Yield each cluster of a shaped buffer as the index of its first character, its width and its glyphs."""
    shaped = zip(buffer.glyph_infos, buffer.glyph_positions or [], strict=True)
    for first, members in itertools.groupby(shaped, key=lambda pair: pair[0].cluster):
        width = 0
        glyphs = []
        for glyph, position in members:
            glyphs.append((glyph.codepoint, width + position.x_offset, position.y_offset))
            width += position.x_advance
        yield first, width, tuple(glyphs)


def _levels(text: str) -> list[int]:
    """Return each character's embedding level."""
    if not text:
        return []
    # python-bidi gives levels only in its report, one for each byte of UTF-8.
    report = str(bidi.get_display(text, debug=True))
    by_byte = re.findall(r"Level\(\s*(\d+)", report.rpartition("levels: [")[2])
    offsets = itertools.accumulate((len(character.encode()) for character in text[:-1]), initial=0)
    return [int(by_byte[offset]) for offset in offsets]


def _han_language(text: str) -> str:
    wide = "".join(filter(_is_wide, text))
    holders = (name for codec, name in _HAN_LANGUAGES.items() if wide.encode(codec, "ignore").decode(codec) == wide)
    return next(holders, "ja")


def _is_wide(character: str) -> bool:
    return unicodedata.east_asian_width(character) in ("W", "F")


def width_of(line: Line) -> int:
    return sum(cluster.width for cluster in line)


def break_lines(clusters: list[Cluster], width: float) -> list[Line]:
    """Return lines no wider than `width`, broken between words, or between clusters where a word is too long."""
    lines: list[Line] = []
    line: Line = []
    for cluster in clusters:
        while line and cluster.text != " " and width_of(line) + cluster.width > width:
            pairs = enumerate(itertools.pairwise([*line, cluster]), start=1)
            cut = max((index for index, pair in pairs if _may_break(*pair)), default=len(line))
            lines.append(line[: cut - 1] if line[cut - 1].text == " " else line[:cut])
            line = line[cut:]
        line.append(cluster)
    return list(filter(None, [*lines, line]))


def _may_break(before: Cluster, after: Cluster) -> bool:
    last = before.text[-1]
    first = after.text[0]
    if last in _BREAKS_AFTER:
        return first != " "
    # Chinese and Japanese have no spaces. Their lines neither begin with a closing mark nor end with an opening one.
    is_bound = unicodedata.category(first) in ("Pe", "Po", "Lm", "Zs") or unicodedata.category(last) == "Ps"
    return (_is_wide(last) or _is_wide(first)) and not is_bound


def left_edges(line: Line) -> list[int]:
    """Return where each of a line's clusters begins, once its right-to-left stretches are turned round."""
    order = list(range(len(line)))
    for level in range(max(cluster.level for cluster in line), 0, -1):
        stretches = itertools.groupby(
            [(line[index].level >= level, index) for index in order], key=lambda pair: pair[0]
        )
        order = [index for is_turned, stretch in stretches for _, index in list(stretch)[:: -1 if is_turned else 1]]
    edges = dict(zip(order, itertools.accumulate((line[index].width for index in order), initial=0), strict=False))
    return [edges[index] for index in range(len(line))]
