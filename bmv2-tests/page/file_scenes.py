"""Scenes for the page of `view`."""

import math
import re
from itertools import combinations

from actions import (
    click,
    cue,
    distance,
    drawn,
    expect_path,
    middle,
    next_frame,
    open_scene,
    open_tab,
    picture,
    points,
    search,
)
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
    expect(page.locator("#load-summary")).to_contain_text("The busiest link, a > c, is at 120%")
    expect(page.locator("#drawing .caption")).to_have_text("120%")

    open_scene(page, "src=a&dst=b&fail-link=a+-+b")
    expect_path(page, "delivered", ["a", "c", "b"])
    arrow, band = page.locator("#drawing .actual").first, page.locator("#drawing .load-over .band")
    assert math.dist(middle(arrow), middle(band)) > 7, "the path leaves the load in sight"
    picture(page, "load")

    page.locator("#scheme").select_option("none")
    expect(page.locator("#worst")).to_contain_text(
        "is lost under 2 failures, at a rate of up to 6."
    )
    expect(page.locator("#lost li")).to_have_text(["a to b6"])
    page.locator("#to").select_option(label="c")
    expect_path(page, "delivered", ["a", "c"])
    page.locator("#lost").get_by_role("button").click()
    expect_path(page, "dropped", ["a"])
    picture(page, "lost")
    unprotected, nearly_full = (
        page.locator(f"#legend .{name}").evaluate("it => getComputedStyle(it).borderTopColor")
        for name in ("unprotected", "load-high")
    )
    assert unprotected != nearly_full


def names(page: Page) -> None:
    image, company = "<img src=x onerror=alert(1)>", "AT&amp;T"
    script = '"><script>alert(2)</script>'
    page.locator("#from").select_option(label=image)
    page.locator("#to").select_option(label=company)
    search(page, f"{image} - {company}")
    page.reload()
    expect_path(page, "delivered", [image, script, company])
    expect(page.locator("#failures")).to_have_text(f"{image} - {company}")
    expect(page.locator(".header").first).to_have_text(f"failures [{image} - {company}]")
    expect(page.locator("h1")).to_have_text("</title><b>net")
    assert set(page.locator("#drawing text").all_text_contents()) == {image, script, company}
    expect(page.locator("body img, body script, h1 b")).to_have_count(0)


def large(page: Page) -> None:
    expect(page.locator("#outcome")).to_have_text("delivered")
    at = points(page).values()
    assert len(at) == 315
    assert min(math.dist(a, b) for a, b in combinations(at, 2)) > 8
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
    next_frame(page)
    assert math.dist(middle(drawn(page, "switch", "s200")), (x + 40, y)) < 2
    expect(page.locator("#failures")).to_have_text("s200")

    search(page, "s17")
    expect(labels.first).to_have_text("s17")
    assert math.dist(middle(drawn(page, "switch", "s17")), middle(page.locator("#drawing"))) < 2
    expect(page.locator("#failures")).to_have_text("s200")


def policy(page: Page) -> None:
    open_scene(page, "scheme=fir&src=R3&dst=R4&fail-link=R3+-+T")
    expect_path(page, "delivered against policy", ["R3", "R2", "R1", "R4"])
    expect(page.locator("#outcome")).to_have_class("badge warning")
    expect(page.locator("#hops li").nth(2)).to_contain_text("from a peer or provider to another")
    picture(page, "policy")

    open_tab(page, "Comparison")
    expect(page.locator("#advice")).to_contain_text(re.compile("under fir, .* against the policy"))
    expect(page.locator("#notes")).to_contain_text("fir delivers 12 cases against the policy")
    expect(page.locator("figure", has_text="against policy").locator("tr").first).to_have_text(
        "fir12"
    )
    picture(page, "advice")


def keyboard(page: Page) -> None:
    """On Abilene."""
    failures, box = page.locator("#failures .chip"), page.locator("#search")
    expect(page.locator("#outcome")).to_have_text("delivered")
    box.press_sequentially("SV - LA")
    expect(page.locator("#choices li")).to_have_text(["Fail link SV - LA", "Find link SV - LA"])
    expect(failures).to_have_count(0)
    picture(page, "search")
    page.keyboard.press("Enter")
    expect(failures).to_have_text(["SV - LA"])
    page.keyboard.type("nowhere")
    page.keyboard.press("Enter")
    expect(page.locator("#choices")).to_contain_text("No switch or link")
    box.fill("ch")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(failures).to_have_text(["SV - LA", "CH"])

    # The focus outlives the chip that it was on.
    failures.first.press("Enter")
    expect(failures).to_have_text(["CH"])
    page.keyboard.press("Tab")
    expect(failures).to_be_focused()

    page.locator("#scheme").select_option("ti-lfa")
    page.locator("#to").select_option(label="CH")
    expect(page.locator("#journey .summary")).to_contain_text(
        "A repair at IP has marked the packet"
    )
    expect(page.locator("#hops li").nth(3)).to_contain_text("leaves marked")

    for width in (920, 400):
        page.set_viewport_size({"width": width, "height": 720})
        tools, zoom = (page.locator(name).bounding_box() for name in ("#tools", "#zoom"))
        assert tools and zoom and tools["x"] + tools["width"] <= zoom["x"] < width - zoom["width"]
        picture(page, f"narrow-{width}")


def addresses(page: Page) -> None:
    """On a square a, b, c, d whose link d - a is dear."""
    failures = page.locator("#failures .chip")
    open_scene(page, "tab=network&scheme=fir&from=0&to=1&load=false&links=0&switches=")
    expect_path(page, "delivered", ["a", "d", "c", "b"])
    expect(page).to_have_url(re.compile(r"scheme=fir&src=a&dst=b&fail-link=a\+-\+b"))

    click(page, "switch", "c")
    expect(failures).to_have_text(["a - b", "c"])
    open_tab(page, "Comparison")
    page.go_back()
    expect(page.locator("#outcome")).to_be_visible()
    page.go_back()
    expect(failures).to_have_text(["a - b"])
    page.go_forward()
    expect(failures).to_have_text(["a - b", "c"])

    size = page.locator("#size")
    size.evaluate("({firstChild: text}) => getSelection().setBaseAndExtent(text, 14, text, 19)")
    cue("reorder the file, and take c out")
    expect(size).to_have_text("3 switches, 3 links")
    assert page.evaluate("String(getSelection())") == "links"
    expect(page.locator("#missing")).to_contain_text("no switch c")
    expect(failures).to_have_text(["b - a"])
    expect_path(page, "delivered", ["a", "d", "b"])
    picture(page, "missing")


def crowded_map(page: Page) -> None:
    """A grid of switches named by their coordinates, one far off, and two at 0, 0."""
    expect(page.locator("#outcome")).to_have_text("delivered")
    at = points(page)
    for a, b in combinations(range(10), 2):
        for row in range(10):
            assert at[f"x{a}y{row}"][0] < at[f"x{b}y{9 - row}"][0], "west is to the left"
            assert at[f"x{row}y{a}"][1] > at[f"x{9 - row}y{b}"][1], "north is at the top"
    assert distance(page, "unknown1", "x0y0") < distance(page, "x9y9", "x0y0")
