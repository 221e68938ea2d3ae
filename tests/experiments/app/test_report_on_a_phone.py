"""It stands here since it needs the browser."""

import base64
from io import BytesIO

from experiments.report.style import RC, WIDTH, panels
from experiments.report.templates import template


def test_a_figure_keeps_its_lettering_and_scrolls_by_itself(browser):
    picture = BytesIO()
    panels(1, 1, 2)[0].savefig(picture, format="png", dpi=RC["savefig.dpi"])
    image = f'<img src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'
    style = template("report/style.css.jinja").render()
    page = browser.new_page()
    page.set_viewport_size({"width": 390, "height": 844})
    page.set_content(f"<style>{style}</style><figure>{image}<figcaption>{'Words. ' * 50}</figcaption></figure>")
    pixels_per_point = page.locator("img").bounding_box()["width"] / (72 * WIDTH)
    assert RC["font.size"] * pixels_per_point > 12
    page.locator("figure").evaluate("figure => figure.scrollLeft = 300")
    caption = page.locator("figcaption").bounding_box()
    assert (page.locator("img").bounding_box()["x"] < 0, 0 < caption["x"] < 390 - caption["width"]) == (True, True)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
