"""Uses the page in headless Chromium, as a person would: browser.py SCENE URL.

The Rust tests start each scene's server. If SCREENSHOTS names a folder, pictures are saved there.
"""

import shutil
import sys

import file_scenes
import live_scenes
from playwright.sync_api import expect, sync_playwright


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
        expect(page.locator("main:visible")).to_be_visible()
        (vars(file_scenes) | vars(live_scenes))[scene](page)
        expect(page.locator("#problem")).to_be_hidden()
    assert not problems, problems


if __name__ == "__main__":
    main(*sys.argv[1:])
