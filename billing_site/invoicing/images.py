"""Freezes the seller's logo and signature into documents, as small PNGs."""

import base64
import hashlib
import io
from functools import lru_cache
from pathlib import Path

from billing_site.core.logs import log
from billing_site.core.settings import settings
from billing_site.models import DocumentImage, session
from billing_site.models.database import transaction_memo, upsert

# Sharp in print at the size they are drawn, and light enough to mail with every invoice.
LARGEST_SIZE = (600, 200)
# Pages show an image at a fixed height. One that is wider than this many heights is padded, to fit on a phone.
WIDEST_SHAPE = 5
LARGEST_FILE = 20_000_000


def read_image(path: Path) -> str:
    """Return an image file as a small PNG in base64, or raise ValueError saying why it cannot be used."""
    try:
        status = path.stat()
        if status.st_size > LARGEST_FILE:
            raise ValueError("it is larger than 20 MB")
        return _as_png(path, status.st_mtime_ns, status.st_size)
    except Exception as error:
        # Each decoder has errors of its own, and none of them may stop a sale.
        raise ValueError(f"{path} cannot be read as a PNG, JPEG, WebP, GIF or SVG image: {error}") from None


@lru_cache(maxsize=4)
def _as_png(path: Path, _modified_at: int, _size: int) -> str:
    # Imported here: these cost memory that a site without images never needs.
    from PIL import Image, ImageOps

    content = path.read_bytes()
    if path.suffix.lower() == ".svg":
        import resvg_py

        content = resvg_py.svg_to_bytes(svg_path=str(path), height=LARGEST_SIZE[1], dpi=96)
    with Image.open(io.BytesIO(content)) as opened:
        image = ImageOps.exif_transpose(opened).convert("RGBA")
    image.thumbnail(LARGEST_SIZE)
    # A new image leaves a photograph's metadata behind.
    height = max(image.height, image.width // WIDEST_SHAPE)
    on_paper = Image.new("RGB", (image.width, height), "white")
    on_paper.paste(image, (0, (height - image.height) // 2), mask=image)
    output = io.BytesIO()
    on_paper.save(output, "PNG")
    return base64.b64encode(output.getvalue()).decode()


def todays_images() -> dict[str, str]:
    """Return the `logo` and `signature` that the settings name, leaving out one that cannot be read."""
    images = {}
    for name, path in (("logo", settings().brand_logo), ("signature", settings().signature_image)):
        try:
            if path:
                images[name] = read_image(path)
        except ValueError as error:
            log.warning("an image was left off a document", error=str(error))
    return images


def store_images() -> dict[str, str]:
    """Store today's images in the current transaction, and return their ids by name."""
    memo = transaction_memo()
    if DocumentImage not in memo:
        memo[DocumentImage] = {name: _store(png) for name, png in todays_images().items()}
    return memo[DocumentImage]


def id_of(png_base64: str) -> str:
    return hashlib.sha256(base64.b64decode(png_base64)).hexdigest()


def _store(png_base64: str) -> str:
    image_id = id_of(png_base64)
    session.execute(upsert(DocumentImage).values(id=image_id, png_base64=png_base64).on_conflict_do_nothing())
    return image_id


def stored_image(image_id: str | None) -> str | None:
    return session.get_one(DocumentImage, image_id).png_base64 if image_id else None
