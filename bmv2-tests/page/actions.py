"""What the scenes do to the page, and expect of it."""

import os
import re
from pathlib import Path

from playwright.sync_api import Locator, Page, expect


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
