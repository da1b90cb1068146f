"""Scenes for a coordinator's page. The variables P4REROUTE and STATE name its binary and folder."""

import math
import os
import re
import subprocess

from actions import click, cue, distance, drawn, expect_path, open_scene, open_tab, picture, search
from playwright.sync_api import Locator, Page, expect


def run(*words: str) -> str:
    command = [os.environ["P4REROUTE"], *words, "--state", os.environ["STATE"]]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False).stdout


def expect_words_of_status(page: Page) -> None:
    """The Status tab comes to have the words that `status` prints, and no others."""
    for _ in range(60):
        printed = run("status").split()
        with page.expect_response(re.compile("api/live")):
            shown = page.locator("#report").inner_text().split()
        if shown == printed:
            return
    raise AssertionError(f"{shown} is not {printed}")


def expect_mark(page: Page, kind: str, name: str, mark: str) -> None:
    expect(drawn(page, kind, name)).to_have_class(re.compile(rf"\b{mark}\b"))


def select(element: Locator) -> None:
    element.evaluate("it => getSelection().selectAllChildren(it)")


def selection(page: Page) -> str:
    return str(page.evaluate("String(getSelection())"))


def unarmed(page: Page) -> None:
    """Four switches with no agents."""
    badge, alerts = page.locator("#live"), page.locator("#alerts")
    expect(badge).to_have_text("live: map 1, with warnings")
    expect(alerts).to_contain_text("switch a, b, c, d: in sync, NOT ARMED")
    expect(page.locator("#unprotected")).to_have_text("5")
    expect(page.locator("#drawing .unprotected")).to_have_count(5)
    click(page, "switch", "a")
    page.locator("#to").select_option(label="b")
    click(page, "link", "b - c")
    expect_path(page, "delivered", ["a", "b"])
    expect(page.locator("#failures")).to_have_text("No link is reported down.")
    expect(page.locator("#scheme")).to_be_disabled()

    # The zoom, the focus and the selection outlast a new line in the banner, and a new map.
    page.get_by_role("button", name="Zoom in").click()
    zoom = distance(page, "a", "c")
    alerts.get_by_role("button").focus()
    select(page.locator("#size"))
    cue("cut a - b")
    expect(alerts).to_contain_text("Failed links: a - b")
    expect_mark(page, "link", "a - b", "failed")
    expect_path(page, "delivered", ["a", "c", "b"])
    cue("publish fir")
    expect(badge).to_have_text("live: map 2, with warnings")
    expect(page.locator("#scheme")).to_have_value("fir")
    expect(alerts.get_by_role("button")).to_be_focused()
    assert selection(page) == "4 switches, 5 links"
    assert math.isclose(distance(page, "a", "c"), zoom, abs_tol=1)

    run("drain", "d")
    run("drain", "d", "a")
    expect_mark(page, "link", "d - a", "drained")
    page.get_by_role("button", name="All", exact=True).click()
    expect(page.locator("#drawing text", has_text="drained")).to_have_count(2)
    picture(page, "unarmed")

    alerts.get_by_role("button").click()
    expect(page.locator("#report")).to_contain_text("Drained switches: d")
    expect_words_of_status(page)
    expect(page.locator("#counters tr").nth(1)).to_contain_text(re.compile("^arepairedfcp[1-9]"))
    select(page.locator("#history td", has_text="link a - b").first)
    run("undrain", "d")
    expect(page.locator("#history")).to_contain_text("undrain")
    assert selection(page) == "link a - b"
    picture(page, "status")


def outages(page: Page) -> None:
    """A triangle a, b, c."""
    badge = page.locator("#live")
    open_scene(page, "src=c&dst=b")
    expect_path(page, "delivered", ["c", "b"])
    page.route("**/api/network*", lambda route: route.fulfill(status=503, body="busy"), times=1)
    page.route("**/api/trace*", lambda route: route.fulfill(status=503, body="busy"), times=1)
    page.reload()
    expect_path(page, "delivered", ["c", "b"])

    cue("freeze")
    expect(badge).to_have_text("out of date")
    expect(page.locator("#problem")).to_contain_text("does not answer")
    picture(page, "frozen")
    cue("thaw")
    expect(badge).to_contain_text("with warnings")

    cue("start afresh with another topology")
    expect(page.locator("#size")).to_have_text("4 switches, 4 links")
    expect(badge).to_contain_text("with problems")
    expect_path(page, "delivered", ["c", "a", "b"])
    expect_mark(page, "switch", "dead", "failing")
    expect(page.locator("#alerts")).to_contain_text("switch dead: failing")
    expect(drawn(page, "switch", "dead")).to_contain_text("unknown until its session is back")
    expect(drawn(page, "switch", "dead")).not_to_contain_text("agent")
    page.locator("#to").select_option(label="dead")
    expect(page.locator("#journey .summary")).to_contain_text("not in sync: dead.")
    expect(page.locator("#outcome")).to_have_class("badge warning")
    picture(page, "unreachable")
    open_scene(page, "tab=counters")
    expect(page.locator("#report tr.warning", has_text="127.0.0.2")).to_contain_text("DOWN")

    cue("declare the dead switch gone")
    open_tab(page, "Network")
    expect_mark(page, "switch", "dead", "idle")
    expect(page.locator("#drawing text", has_text="gone")).to_have_count(1)
    expect(badge).to_contain_text("with warnings")
    picture(page, "gone")


def standby(page: Page) -> None:
    expect(page.locator("#live")).to_have_text("standing by")
    expect_words_of_status(page)
    picture(page, "standby")
    cue("let it lead")
    expect(page.locator("#live")).to_contain_text("live: map")
    expect(page.locator("#outcome")).to_have_text("delivered")


def lab(page: Page) -> None:
    """A square a, b, c, d with a diagonal a - c, and with agents. The host of d is an exit."""
    badge, alerts = page.locator("#live"), page.locator("#alerts")
    expect(badge).to_have_class("badge good")
    expect(page.locator("#unprotected")).to_have_text("0")
    expect(alerts).to_be_hidden()

    cue("send from b to a")
    expect(page.locator("#traffic li").first).to_have_text(
        re.compile(r"^b > a\d{2,3}(\.\d)? kbit/s")
    )
    # Hellos alone make a band that is less than 2 pixels wide.
    for name, width in [("a - b", r"^[2-9]"), ("c - d", r"^[01]\.")]:
        band = drawn(page, "link", name).locator(".band")
        expect(band).to_have_attribute("stroke-width", re.compile(width))
    search(page, "c - b")
    expect(page.locator("#drawing .found")).to_have_count(2)
    picture(page, "traffic")

    cue("cut the exit off, and swap two cables")
    expect(badge).to_contain_text("with problems")
    expect_mark(page, "link", "a - b", "miscabled")
    picture(page, "miscabled")
    open_tab(page, "Status")
    expect(page.locator("#report")).to_contain_text("a:1 is miscabled")
    expect(page.locator("#report")).to_contain_text("Failed exits: h4")


def faulty_links(page: Page) -> None:
    """A square a, b, c, d, whose link a - b is slow."""
    badge, alerts = page.locator("#live"), page.locator("#alerts")
    expect(badge).to_have_class("badge good")

    cue("overload a - b")
    expect_mark(page, "link", "a - b", "congested")
    expect(alerts).to_contain_text("TRAFFIC IS LOST to congestion: a - b")
    expect(badge).to_contain_text("with problems")
    picture(page, "congested")

    cue("stop that, and flap c - d")
    expect_mark(page, "link", "c - d", "damped")
    expect(alerts).to_contain_text("Flapping, and damped: c - d")
    expect(page.locator("#drawing .congested")).to_have_count(0)
    picture(page, "damped")
