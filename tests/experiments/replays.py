"""Recording an episode, and looking at its replay in a browser."""

import io

import numpy as np
from PIL import Image, ImageColor
from scipy import ndimage

from experiments.replay.page import page as replay_page
from experiments.replay.stage import COLOURS
from experiments.traces.reader import Trace
from swarm import Episode


def record(scenario, folder):
    """The steps as they were played."""
    with Episode(scenario, backend="local", out=folder) as episode:
        return list(episode)


def open_replay(page, trace, folder):
    (folder / "replay.html").write_bytes(replay_page(Trace(trace)))
    page.goto((folder / "replay.html").as_uri())
    page.wait_for_selector("body[data-ready]")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    return int(page.get_attribute("#timeline", "aria-valuenow"))


def go_to(page, step):
    press(page, "Home", *["Shift+ArrowRight"] * (step // 10), *["ArrowRight"] * (step % 10))


def picture(page, selector):
    box = page.locator(selector).bounding_box()
    return np.asarray(Image.open(io.BytesIO(page.screenshot(clip=box))).convert("RGB"))


def blobs(image, name):
    """The middles, as (x, y), of the patches of one colour."""
    mask = (image == ImageColor.getrgb(COLOURS.get(name, name))).all(axis=2)
    labels, count = ndimage.label(ndimage.binary_dilation(mask, iterations=3))
    return [(x, y) for y, x in ndimage.center_of_mass(mask, labels, range(1, count + 1))]


def rows(page, table):
    cells = page.locator(f"#{table} tbody td").all_text_contents()
    return {cells[i]: cells[i + 1 : i + 3] for i in range(0, len(cells), 3)}


_WRITTEN = """canvas => {
  const [boxes, context] = [{}, canvas.getContext("2d")];
  context.fillText = (words, x, y) => {
    const { width, actualBoundingBoxAscent } = context.measureText(words);
    boxes[words] = [x, y - actualBoundingBoxAscent, x + width, y];
  };
  document.querySelector("[data-layout][aria-pressed=true]").click();
  delete context.fillText;
  return boxes;
}"""


def written(page, view):
    """The words in a view, each with its left, top, right and bottom."""
    return page.locator(f"{view} .scene").evaluate(_WRITTEN)
