"""Drives the workbench in headless Chromium, for tests/suite/serve.rs.

With PIECEWISE_SCREENSHOTS set to a folder, it saves each view there, in light and dark.
"""

import os
import shutil
import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

KITCHEN, LARGE = sys.argv[1:]
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
expect.set_options(timeout=60_000)


def picture(page, name):
    for scheme in ["dark", "light"] if "PIECEWISE_SCREENSHOTS" in os.environ else []:
        page.emulate_media(color_scheme=scheme)
        page.screenshot(path=Path(os.environ["PIECEWISE_SCREENSHOTS"], f"{name}-{scheme}.png"))


def visit(page, name, text):
    page.get_by_role("tab", name=name).click()
    expect(page.locator("#view")).to_contain_text(text)
    picture(page, name.lower())


def kitchen(page):
    page.goto(KITCHEN)
    expect(page.locator("#summary")).to_contain_text("4 answers")
    page.get_by_role("cell", name="Princess cake").click()
    expect(page.locator("#proof")).to_contain_text("made_of_almonds")
    picture(page, "answers")
    with page.expect_download() as download:
        page.get_by_label("Download csv").click()
    assert b"Princess cake\r\n" in Path(download.value.path()).read_bytes()
    visit(page, "Rewriting", "marzipan(")
    visit(page, "SQL", "WITH RECURSIVE")
    visit(page, "Compare", "give the same answers")
    visit(page, "Mappings", "FROM label")
    visit(page, "Dependencies", "Triggered by 1 rule")
    visit(page, "Hierarchy", "cheese")
    page.get_by_role("button", name="dairy", exact=True).click()
    expect(page.locator("#summary")).to_contain_text("2 answers")


def keyboard(page):
    box, keys = page.locator("#query"), page.keyboard
    box.fill("")
    box.press_sequentially("?(X) :- dish(X), , sold")
    expect(page.locator("#marks mark")).to_have_text(",")
    expect(page.get_by_role("listbox")).to_have_text("sold_as_vegan(")
    picture(page, "editor")
    keys.press("Enter")
    expect(box).to_have_value("?(X) :- dish(X), , sold_as_vegan(")
    for query, summary in [
        ("<= [dish:?x].", "6 answers"),
        ("ASK { ?x a <almond> }", "true"),
        ("SELECT ?n { ?d a <sold_as_vegan> ; <name> ?n }", "2 answers"),
    ]:
        box.fill(query)
        keys.press("Control+Enter")
        expect(page.locator("#summary")).to_contain_text(summary)
    for key in ["Tab"] * 5 + ["ArrowDown", "Enter"]:
        keys.press(key)
    expect(page.locator("#proof")).to_contain_text("Tomato soup")


def sharing(page):
    page.get_by_label("Strategy").select_option("goal")
    link = page.url
    page.goto("about:blank")
    page.goto(link)
    expect(page.locator("#summary")).to_contain_text("by goal")
    page.locator("#query").fill("?(X) :- endless(X).")
    page.get_by_role("button", name="Run").click()
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#view")).to_have_text("Stopped.")


def large(page):
    page.goto(LARGE)
    expect(page.locator("#summary")).to_contain_text("100,000 answers")
    expect(page.get_by_role("cell").first).to_have_text("<img src=x onerror=alert(1)>")
    page.get_by_label("Filter").fill("99999")
    expect(page.get_by_role("cell")).to_have_text("99999")
    for name, text in [("Hierarchy", "Types (50,001)"), ("Dependencies", "49,999 rules")]:
        page.get_by_role("tab", name=name).click()
        expect(page.locator("#view")).to_contain_text(text)
        assert page.locator("*").count() < 3000


with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
    tab, faults = browser.new_page(viewport={"width": 1100, "height": 720}), []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("dialog", lambda dialog: faults.append(dialog.message))
    tab.on("request", lambda request: request.url.startswith((KITCHEN, LARGE)) or faults.append(request.url))
    for path in [kitchen, keyboard, sharing, large]:
        path(tab)
    assert not faults, faults
