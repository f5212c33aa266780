"""Finding things on the page as a user would, and reading what its charts have painted."""

from urllib.parse import quote

import numpy as np

from tests.support.processes import path_of, until

MARKUP = '<img src=x onerror="alert(1)">/a b#?%2F&ü'
_PIXELS = """holder => {
  const canvas = holder.querySelector("canvas");
  const [all, area] = [canvas, holder.querySelector(".u-over")].map(e => e.getBoundingClientRect());
  const {width, height, data} = canvas.getContext("2d")
    .getImageData(area.left - all.left, area.top - all.top, area.width, area.height);
  // How far each pixel leans to orange (above 0) or to blue, weighted by its opacity.
  const warmth = i => Math.round((data[4 * i] - data[4 * i + 2]) * data[4 * i + 3] / 255);
  return [width, Array.from({length: width * height}, (_, i) => warmth(i)).join()];
}"""


def stream_page(stream):
    return f"#/streams/{quote(stream, safe='')}"


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def card(page, name):
    return page.get_by_role("region", name=name, exact=True)


def chart(page, saying=""):
    return page.get_by_role("img", name=f"Chart of {saying}")


def warmth(holder):
    """A plot's area as rows of pixels: positive in a change's colour, negative in the values'."""
    width, text = holder.evaluate(_PIXELS)
    return np.array(text.split(","), int).reshape(-1, width)


def logged_alarm(service, stream, values, times=None, **settings):
    """The first alarm that these values raise, once it is in the log."""
    service.ok("PUT", path_of(stream), settings)
    assert service.send(stream, values, times)["alarms"]
    return until(lambda: service.alarms(stream))[0]


def incident_page(incident):
    return f"#/incidents/{incident['id']}"
