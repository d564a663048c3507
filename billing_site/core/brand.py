"""Shades of the seller's colour that stay readable, whatever the colour."""

Rgb = tuple[float, ...]

WHITE = (255.0, 255.0, 255.0)
BLACK = (0.0, 0.0, 0.0)
# The tinted backgrounds of the stylesheet's light and dark themes on which text has least contrast.
LIGHT_GROUND = (232.0, 234.0, 240.0)
DARK_GROUND = (44.0, 48.0, 60.0)
ENOUGH_CONTRAST = 4.6


def _luminance(colour: Rgb) -> float:
    linear = [part / 255 / 12.92 if part <= 10 else ((part / 255 + 0.055) / 1.055) ** 2.4 for part in colour]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


def contrast(one: Rgb, other: Rgb) -> float:
    """Return the WCAG contrast ratio of two colours."""
    darker, lighter = sorted((_luminance(one), _luminance(other)))
    return (lighter + 0.05) / (darker + 0.05)


def rgb(colour: str) -> Rgb:
    return tuple(bytes.fromhex(colour[1:]))


def _hex(colour: Rgb) -> str:
    return "#" + bytes(round(part) for part in colour).hex()


def _readable_on(ground: Rgb, colour: Rgb, towards: Rgb) -> str:
    while contrast(colour, ground) < ENOUGH_CONTRAST:
        colour = tuple(part + (goal - part) * 0.05 for part, goal in zip(colour, towards, strict=True))
    return _hex(colour)


def palette(brand_color: str) -> dict[str, str]:
    """Return the brand colour with readable text colours for use on it, on light pages and on dark ones."""
    colour = rgb(brand_color)
    return {
        "fill": brand_color,
        "on_fill": _hex(max((WHITE, BLACK), key=lambda text: contrast(text, colour))),
        "text_on_light": _readable_on(LIGHT_GROUND, colour, BLACK),
        "text_on_dark": _readable_on(DARK_GROUND, colour, WHITE),
    }
