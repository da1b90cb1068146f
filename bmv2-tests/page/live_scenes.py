"""Scenes for a coordinator's page. Each prints a line when it is ready for the next event."""

import re

from actions import click, expect_path, picture
from playwright.sync_api import Page, expect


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
