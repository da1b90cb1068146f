"""Scenes for the page of `view`."""

import math
import re
from itertools import combinations

from actions import click, drawn, expect_path, middle, picture
from playwright.sync_api import Page, expect


def abilene(page: Page) -> None:
    expect_path(page, "delivered", ["ST", "DN", "KC", "IP", "CH", "NY"])
    seattle, houston = (middle(drawn(page, "switch", name)) for name in ("ST", "HS"))
    assert seattle[0] < houston[0] and seattle[1] < houston[1], "north-west is at the top left"

    click(page, "link", "KC - IP")
    detour = ["ST", "DN", "KC", "HS", "AT", "WA", "NY"]
    expect_path(page, "delivered", detour)
    expect(page.locator("#drawing .ordinary")).to_have_count(5)
    expect(page.locator("#hops li").nth(2)).to_contain_text(re.compile("KC - IP.*fcp_backup"))
    expect(page.locator("#unprotected")).to_have_text("0")
    picture(page, "view")
    page.reload()
    expect_path(page, "delivered", detour)

    click(page, "switch", "AT")
    expect(page.locator("#outcome")).to_have_text("disconnected")
    page.locator(".chip", has_text="AT").click()
    page.get_by_label("end there").check()
    click(page, "switch", "CH")
    page.locator("#scheme").select_option("none")
    expect_path(page, "dropped", ["ST", "DN", "KC"])
    expect(page.locator("#drawing .unprotected")).to_have_count(14)
    page.get_by_role("button", name="Restore all").click()
    expect_path(page, "delivered", ["ST", "DN", "KC", "IP", "CH"])

    page.get_by_role("button", name="Comparison").click()
    expect(page.locator("#advice h2")).to_contain_text("Use ")
    for chart, scheme, value in [("Two links", "fcp", "100%"), ("Header bytes", "ecycle", "8")]:
        rows = page.locator("figure", has_text=chart).locator("tr")
        expect(rows).to_have_count(page.locator("#scheme option").count())
        expect(rows.filter(has_text=re.compile(f"^{scheme}"))).to_have_text(scheme + value)
    picture(page, "comparison")


def load(page: Page) -> None:
    """A triangle whose links carry 10 each way, with 6 from a to b and 6 from a to c."""
    page.get_by_label("Colour links by load").check()
    expect(page.locator("#busiest")).to_have_text("60%")
    expect(page.locator("#drawing .load-half")).to_have_count(2)
    expect(page.locator("#worst li")).to_have_text(["a - b120%", "c - a120%", "b - c60%"])

    page.locator("#load").get_by_role("button", name="a - b").click()
    expect(page.locator("#busiest")).to_have_text("120%")
    expect(page.locator("#drawing .load-over")).to_contain_text("c - a")
    picture(page, "load")


def names(page: Page) -> None:
    image, company = "<img src=x onerror=alert(1)>", "AT&amp;T"
    script = '"><script>alert(2)</script>'
    page.locator("#from").select_option(label=image)
    page.locator("#to").select_option(label=company)
    page.locator("#search").fill(f"{image} - {company}")
    page.keyboard.press("Enter")
    expect_path(page, "delivered", [image, script, company])
    expect(page.locator("#failures")).to_have_text(f"{image} - {company}")
    expect(page.locator(".header").first).to_have_text(f"failures [{image} - {company}]")
    expect(page.locator("h1")).to_have_text("</title><b>net")
    assert set(page.locator("#drawing text").all_text_contents()) == {image, script, company}
    expect(page.locator("body img, body script, h1 b")).to_have_count(0)


def large(page: Page) -> None:
    expect(page.locator("#outcome")).to_have_text("delivered")
    points = page.eval_on_selector_all(
        "#drawing circle", "all => all.map(one => [one.cx.baseVal.value, one.cy.baseVal.value])"
    )
    assert len(points) == 315
    assert min(math.dist(a, b) for a, b in combinations(points, 2)) > 8
    click(page, "switch", "s200")
    expect(page.locator("#failures")).to_have_text("s200")

    labels = page.locator("#drawing text")
    at_first = labels.count()
    page.mouse.wheel(0, -800)
    expect(labels).not_to_have_count(at_first)
    # Dragging moves the drawing, and is no click on what it started from.
    x, y = middle(drawn(page, "switch", "s200"))
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y, steps=4)
    page.mouse.up()
    page.evaluate("new Promise(requestAnimationFrame)")
    assert math.dist(middle(drawn(page, "switch", "s200")), (x + 40, y)) < 2
    expect(page.locator("#failures")).to_have_text("s200")
