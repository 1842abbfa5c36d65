"""One sheet with a row for each job: its input, and its results on the CPU and the GPU."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from program import Array

SIDE = 384
SECTION_HEIGHT = 120
CAPTION_HEIGHT = 16


def _panel(image: Array, axes: str, caption: str) -> Image.Image:
    """The middle plane on a square-root scale, and under it the middle xz section of a stack."""
    if "S" in axes:
        image = image.mean(axes.index("S"))
    while image.ndim > (3 if "Z" in axes else 2):
        axis = next(i for i, letter in enumerate(axes) if letter in "TC")
        image, axes = image.take(image.shape[axis] // 2, axis), axes[:axis] + axes[axis + 1 :]
    top, left = (max(length - SIDE, 0) // 2 for length in image.shape[-2:])
    image = image[..., top : top + SIDE, left : left + SIDE]
    black, white = np.nanpercentile(image, (1, 99.9))
    grey = (255 * np.sqrt(np.clip(np.nan_to_num((image - black) / (white - black or 1)), 0, 1))).astype("u1")
    zoom = SIDE // max(grey.shape[-2:])
    grey = grey.repeat(zoom, -2).repeat(zoom, -1)
    panel = Image.new("L", (SIDE, CAPTION_HEIGHT + SIDE + SECTION_HEIGHT))
    panel.paste(Image.fromarray(grey[len(grey) // 2] if grey.ndim == 3 else grey), (0, CAPTION_HEIGHT))
    if grey.ndim == 3:
        section = Image.fromarray(grey[:, grey.shape[1] // 2]).resize((grey.shape[2], SECTION_HEIGHT - 4))
        panel.paste(section, (0, CAPTION_HEIGHT + SIDE + 4))
    ImageDraw.Draw(panel).text((2, 2), caption, fill=255)
    return panel if grey.ndim == 3 else panel.crop((0, 0, SIDE, CAPTION_HEIGHT + SIDE))


class Sheet:
    """It is saved after each row."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.picture = Image.new("L", (0, 0))

    def add(self, images: dict[str, Array], axes: str) -> None:
        panels = [_panel(image, axes, caption) for caption, image in images.items()]
        above, self.picture = (
            self.picture,
            Image.new("L", (len(panels) * (SIDE + 4), self.picture.height + panels[0].height)),
        )
        self.picture.paste(above)
        for column, panel in enumerate(panels):
            self.picture.paste(panel, (column * (SIDE + 4), above.height))
        self.picture.save(self.path)
