"""What the scenes do to the page, and expect of it."""

import math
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
    if kind == "switch":
        drawn(page, kind, title).click()
    else:
        # An arrow may lie on the link, and then takes the click.
        page.mouse.click(*middle(drawn(page, kind, title)))


def expect_path(page: Page, outcome: str, switches: list[str]) -> None:
    expect(page.locator("#hops b")).to_have_text(switches)
    expect(page.locator("#outcome")).to_have_text(outcome)
    expect(page.locator("#drawing .actual")).to_have_count(len(switches) - 1)


def picture(page: Page, name: str) -> None:
    if folder := os.environ.get("SCREENSHOTS"):
        page.mouse.move(0, 0)
        page.screenshot(path=Path(folder, f"{name}.png"))


def search(page: Page, text: str) -> None:
    """Types into the search box key by key, and confirms the first choice."""
    page.get_by_role("combobox", name="Search by name").press_sequentially(text)
    page.keyboard.press("Enter")


def open_tab(page: Page, name: str) -> None:
    page.get_by_role("button", name=name, exact=True).click()


def open_scene(page: Page, fragment: str) -> None:
    page.goto(page.url.split("#")[0] + "#" + fragment)


def cue(event: str) -> None:
    """Has the Rust test bring an event about, and waits until it has."""
    print(event, flush=True)
    input()


def next_frame(page: Page) -> None:
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def points(page: Page) -> dict[str, list[float]]:
    """Each switch's pixel within the drawing, by its name, all at one moment."""
    next_frame(page)
    found: dict[str, list[float]] = page.eval_on_selector_all(
        "#drawing .switch circle",
        r"""all => Object.fromEntries(all.map(({previousSibling: title, cx, cy}) =>
            [title.textContent.split("\n")[0], [cx.baseVal.value, cy.baseVal.value]]))""",
    )
    return found


def distance(page: Page, a: str, b: str) -> float:
    at = points(page)
    return math.dist(at[a], at[b])
