"""Uses the page in headless Chromium, as a person would: browser.py SCENE URL.

page.rs starts the server for each scene. If SCREENSHOTS names a folder, pictures are saved there.
"""

import math
import os
import re
import shutil
import sys
from itertools import combinations
from pathlib import Path

from playwright.sync_api import Locator, Page, expect, sync_playwright


def middle(element: Locator) -> tuple[float, float]:
    box = element.bounding_box()
    assert box
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drawn(page: Page, kind: str, title: str) -> Locator:
    return page.locator(f"#drawing .{kind}").filter(has_text=re.compile(f"^{title}(,|\\n|$)"))


def click(page: Page, kind: str, title: str) -> None:
    page.mouse.click(*middle(drawn(page, kind, title)))


def expect_path(page: Page, outcome: str, switches: list[str]) -> None:
    expect(page.locator("#hops b")).to_have_text(switches)
    expect(page.locator("#outcome")).to_have_text(outcome)
    expect(page.locator("#drawing .actual")).to_have_count(len(switches) - 1)


def picture(page: Page, name: str) -> None:
    if folder := os.environ.get("SCREENSHOTS"):
        page.mouse.move(0, 0)
        page.screenshot(path=Path(folder, f"{name}.png"))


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


def live(page: Page) -> None:
    click(page, "switch", "a")
    page.locator("#to").select_option(label="b")
    click(page, "link", "b - c")
    expect_path(page, "delivered", ["a", "b"])
    expect(page.locator("#failures")).to_have_text("No link is reported down.")
    expect(page.locator("#scheme")).to_be_disabled()

    expect(page.locator("#alerts")).to_contain_text("switch a, b, c, d: in sync, NOT ARMED")

    print("cut a - b", flush=True)
    expect(page.locator("#drawing .failed")).to_contain_text("a - b")
    expect_path(page, "delivered", ["a", "c", "b"])
    picture(page, "live")
    page.get_by_role("button", name="Status", exact=True).click()
    expect(page.locator("#counters tr").nth(1)).to_contain_text(re.compile(r"^arepairedfcp[1-9]"))
    picture(page, "counters")

    print("publish fir", flush=True)
    expect(page.locator("#live")).to_have_text("live: map 2, with warnings")
    page.get_by_role("button", name="Network").click()
    expect(page.locator("#scheme")).to_have_value("fir")


def main(scene: str, url: str) -> None:
    expect.set_options(timeout=60_000)
    problems: list[str] = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: problems.append(dialog.message))
        page.on("request", lambda one: None if url in one.url else problems.append(one.url))
        page.goto(url)
        expect(page.locator("#outcome")).to_be_visible()
        {one.__name__: one for one in (abilene, load, names, large, live)}[scene](page)
        expect(page.locator("#problem")).to_be_hidden()
    assert not problems, problems


if __name__ == "__main__":
    main(*sys.argv[1:])
