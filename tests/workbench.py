"""Drives the workbench in headless Chromium, for tests/suite/serve.rs.

Each view is checked in light and dark, on a desk and on a phone. With PIECEWISE_SCREENSHOTS set to a folder, it is also
saved there.
"""

import os
import re
import shutil
import sys
from pathlib import Path
from urllib.parse import urlencode

from playwright.sync_api import expect, sync_playwright

KITCHEN, LARGE, SHOP = sys.argv[1:]
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
SCREENS = {"desk": {"width": 1100, "height": 720}, "phone": {"width": 360, "height": 740}}
MARKUP = "<img src=x onerror=alert(1)>"
TOTALS = "SELECT ?who (SUM(?total) AS ?spent) { [] s:P1 ?who ; s:total ?total } GROUP BY ?who ORDER BY ?who"
# The texts whose contrast with what lies behind them is less than WCAG's 4.5.
ILLEGIBLE = """() => {
  const brush = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const luminance = (colours) => {
    for (const colour of colours) [(brush.fillStyle = colour), brush.fillRect(0, 0, 1, 1)];
    const linear = (byte) => (byte <= 10 ? byte / 3295 : ((byte / 255 + 0.055) / 1.055) ** 2.4);
    const [red, green, blue] = [...brush.getImageData(0, 0, 1, 1).data].map(linear);
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
  };
  const behind = (element) => (element ? [...behind(element.parentElement), getComputedStyle(element).backgroundColor] : []);
  const hasText = (element) => [...element.childNodes].some((node) => node instanceof Text && node.data.trim());
  const isIllegible = (element) => {
    const ink = getComputedStyle(element)[element instanceof SVGElement ? "fill" : "color"];
    const ratio = luminance([...behind(element), ink]) / luminance(behind(element));
    return Math.max(ratio, 1 / ratio) < 4.5;
  };
  const visible = [...document.body.querySelectorAll(":not(title)")].filter((element) => element.checkVisibility());
  return visible.filter(hasText).filter(isIllegible).map((element) => element.textContent);
}"""
expect.set_options(timeout=60_000)


def picture(page, name):
    for screen, scheme in [("phone", "dark"), ("phone", "light"), ("desk", "dark"), ("desk", "light")]:
        page.set_viewport_size(SCREENS[screen])
        page.emulate_media(color_scheme=scheme)
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        if folder := os.environ.get("PIECEWISE_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{screen}-{scheme}.png"), full_page=screen == "desk")
        assert page.evaluate("document.documentElement.scrollWidth") <= SCREENS[screen]["width"], (name, screen)
        assert page.evaluate(ILLEGIBLE) == [], (name, scheme, page.evaluate(ILLEGIBLE))


def ask(page, server, query, **more):
    page.goto("about:blank")
    page.goto(f"{server}#{urlencode({'query': query, **more})}")
    expect(page.locator("#view")).to_have_attribute("aria-busy", "false")


def column(page, number):
    return page.locator(f"#view td:nth-child({number})")


def facts(page, section):
    return page.get_by_role("region", name=section).get_by_role("listitem")


def visit(page, name, text):
    page.get_by_role("tab", name=name).click()
    expect(page.locator("#view")).to_contain_text(text)
    picture(page, name.lower())


def kitchen(page):
    page.goto(KITCHEN)
    expect(page.locator("#summary")).to_contain_text("4 answers")
    page.get_by_role("cell", name="Princess cake").click()
    expect(page.locator("#proof")).to_contain_text("made_of_almonds")
    expect(page.locator("#proof")).to_contain_text("contains(k:item/3, k:item/11)")
    expect(page.locator("#proof")).not_to_contain_text("http")
    picture(page, "answers")
    with page.expect_download() as download:
        page.get_by_label("Download csv").click()
    assert b"Princess cake\r\n" in Path(download.value.path()).read_bytes()
    visit(page, "Rewriting", "marzipan(")
    visit(page, "SQL", "WITH RECURSIVE")
    visit(page, "Plan", "by reasoning, as no constant narrows its recursion")
    expect(page.get_by_role("region", name="data")).to_contain_text("marzipan")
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
    # The message on the first text is a stop for Tab until the last text has been checked.
    expect(page.locator("button.place")).to_have_count(0)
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


def names(page):
    ask(page, SHOP, "SELECT ?who { ?who a s:C2 } ORDER BY ?who")
    expect(column(page, 1)).to_have_text(["Ann Lee", "Bo Berg", MARKUP])
    expect(page.get_by_role("link", name="Ann Lee")).to_have_attribute("title", "http://shop.test/person/1")
    with page.expect_download() as download:
        page.get_by_label("Download tsv").click()
    assert Path(download.value.path()).read_text().split()[1] == "http://shop.test/person/1"

    ask(page, SHOP, "PREFIX sale: <http://shop.test/sale/> SELECT ?sale { ?sale s:total 10 }")
    expect(column(page, 1)).to_have_text(["sale:1"])

    ask(page, SHOP, "?(Who) :- s:C2(Who), s:refers(Who, _).")
    page.get_by_role("button", name="why?").click()
    for choice, answer, atom in [
        ("prefixes", "s:person/1", "s:C1(s:person/1)"),
        ("full IRIs", "http://shop.test/person/1", "http://shop.test/C1(http://shop.test/person/1)"),
        ("labels", "Ann Lee", "customer(Ann Lee)"),
    ]:
        page.get_by_label("Names").select_option(label=choice)
        expect(column(page, 1)).to_have_text([answer])
        expect(page.locator("#proof")).to_contain_text(atom)
        picture(page, f"names-{choice[:4]}")
    expect(page.locator("#proof")).to_contain_text("party(Ann Lee)")

    page.locator("#query").fill("")
    page.locator("#query").press_sequentially("?(X) :- custo")
    expect(page.get_by_role("listbox")).to_have_text("s:C1( customer")
    page.get_by_role("tab", name="Hierarchy").click()
    expect(page.get_by_role("button", name="customer")).to_be_visible()

    german = page.context.browser.new_page(locale="de-AT")
    ask(german, SHOP, "SELECT ?type { s:person\\/1 a ?type } ORDER BY ?type")
    expect(column(german, 1)).to_have_text(["Kunde", "party"])
    german.close()


def editor(page):
    ask(page, SHOP, "")
    box, marks = page.locator("#query"), page.locator("#marks")
    for query, tokens in [
        (
            '% 1 "a"\n?(X) :- s:total(X, 10), not s:year(X, "% no").',
            {"comment": ['% 1 "a"'], "keyword": ["?", ":-", "not"], "number": ["10"], "string": ['"% no"']},
        ),
        (
            "select ?x { ?x a <http://shop.test/#C> ; s:total ?t FILTER(?t < 2.5) } # ?y",
            {
                "comment": ["# ?y"],
                "keyword": ["select", "a", "FILTER"],
                "iri": ["<http://shop.test/#C>", "s:total"],
                "variable": ["?x", "?x", "?t", "?t"],
            },
        ),
    ]:
        box.fill(query)
        for kind, texts in tokens.items():
            expect(marks.locator(f".{kind}")).to_have_text(texts)
        assert marks.text_content() == f"{query} "
        colours = marks.locator("span").evaluate_all("all => all.map((span) => getComputedStyle(span).color)")
        assert len(set(colours)) >= 5, colours

    box.fill("?(X) :- s:totl(X, _).")
    expect(marks.locator("mark.warning")).to_have_text("s:totl")
    box.fill('SELECT ?x {\n  ?x s:year "🙂" ; nope:total ?t\n}')
    expect(marks.locator("mark.error")).to_have_text("nope:total")
    expect(box).to_have_attribute("aria-invalid", "true")
    page.get_by_role("button", name="Line 2, column 19").click()
    assert page.evaluate("getSelection().toString()") == "nope:total"
    box.press("End")
    picture(page, "error")

    # The copy must break its lines where the box does, or the colours would slip away from the caret.
    box.fill("?(X) :- " + ", ".join(["s:total(X, 1234567)"] * 60) + ", " + "x" * 300 + "(X).\n")
    for screen in ["phone", "desk"]:
        page.set_viewport_size(SCREENS[screen])
        assert box.evaluate("box => box.scrollHeight") == marks.evaluate("copy => copy.scrollHeight")


def individuals(page):
    ask(page, SHOP, "?(Who) :- s:C2(Who).")
    aside = page.get_by_role("complementary")
    page.get_by_role("link", name="Ann Lee").click()
    expect(aside).to_contain_text("http://shop.test/person/1")
    expect(facts(page, "Types")).to_have_text(["customerstated", "partyderived"])
    sales = [f"s:sale/{number}" for number in [1, 2, 3]]
    expect(facts(page, "Properties")).to_have_text(
        [*(f"{sale}derived" for sale in sales), "Ann Leestated", "something unnamedderived", "Bo Bergstated"]
    )
    expect(facts(page, "Pointed to by")).to_have_text([f"{sale}stated" for sale in sales])
    expect(facts(page, "Other facts").first).to_have_text("(s:sale/1, Ann Lee, 10)derived")
    expect(aside.locator(".warning:visible")).to_have_count(0)
    picture(page, "individual")

    for section, text, rule in [("Other facts", "s:sale/2", "[receipt]"), ("Properties", "unnamed", "[account]")]:
        facts(page, section).filter(has_text=text).get_by_role("button", name="derived").click()
        expect(page.locator("#proof")).to_contain_text(rule)
        page.get_by_role("button", name="Back").click()

    page.set_viewport_size(SCREENS["phone"])
    aside.get_by_role("link", name="Bo Berg").click()
    expect(aside.get_by_role("heading", name="Bo Berg")).to_be_in_viewport()
    page.reload()
    expect(facts(page, "Pointed to by").filter(has_text="Ann Lee")).to_have_text("Ann Leestated")
    expect(aside).to_contain_text("8 of more than 2,000")
    picture(page, "crowded")
    page.get_by_role("button", name="Show more").click()
    expect(aside).to_contain_text("100 of more than 2,000")
    page.get_by_role("button", name="Ask for all").click()
    expect(page.locator("#summary")).to_contain_text("2,500 answers")

    ask(page, SHOP, "", individual="http://shop.test/C2")
    expect(facts(page, "Instances")).to_have_text(["Ann Leederived", "Bo Bergderived", f"{MARKUP}derived"])
    expect(facts(page, "Pointed to by")).to_have_text(["customerstated"])
    ask(page, SHOP, "", individual=MARKUP)
    expect(aside).to_contain_text("Nothing is known of it.")
    aside.press("Escape")
    expect(aside).to_be_hidden()


def charts(page):
    ask(page, SHOP, TOTALS)
    page.get_by_role("button", name="Bars").click()
    expect(page.get_by_label("Bar chart").locator("li")).to_have_text(["Ann Lee80", "Bo Berg40", f"{MARKUP}-20"])
    ann, bo, debt = (bar.bounding_box() for bar in page.locator(".fill").all())
    assert abs(ann["width"] - 2 * bo["width"]) < 1 and abs(ann["width"] - 4 * debt["width"]) < 1
    assert abs(debt["x"] + debt["width"] - ann["x"]) < 1
    picture(page, "bars")

    page.locator("#query").fill(
        "SELECT ?year ?who (SUM(?total) AS ?spent) { [] s:P1 ?who ; s:year ?year ; s:total ?total }\n"
        "GROUP BY ?year ?who ORDER BY ?who DESC(?year)"
    )
    page.get_by_role("button", name="Run").click()
    expect(page.locator("#summary")).to_contain_text("6 answers")
    page.get_by_role("button", name="Lines").click()
    expect(page.locator(".legend")).to_have_text(f"Ann LeeBo Berg{MARKUP}")
    expect(page.locator("#chart g").first.locator("title")).to_have_text(["2020: 10", "2021: 30", "2024: 40"])
    points = page.locator("polyline").first.get_attribute("points").split()
    (x0, y0), (x1, y1), (x2, y2) = (map(float, point.split(",")) for point in points)
    assert round((x2 - x1) / (x1 - x0), 3) == 3 and round((y0 - y1) / (y1 - y2), 3) == 2 and y2 < y0
    picture(page, "lines")

    ask(page, SHOP, "SELECT ?visit (COUNT(*) AS ?n) { ?visit s:visitor [] } GROUP BY ?visit")
    page.get_by_role("button", name="Bars").click()
    expect(page.locator("#chart")).to_contain_text("leaves out all but the first 100 answers")
    ask(page, SHOP, "?(Who, Name) :- rdfs:label(Who, Name).")
    expect(page.get_by_role("group", name="Show as")).to_have_count(0)


def plans(page):
    query = "SELECT ?name (SUM(?t) AS ?spent) { ?who rdfs:label ?name . [] s:P1 ?who ; s:total ?t } GROUP BY ?name"
    ask(page, SHOP, query, view="Plan")
    drawn, statements = page.locator("#plan"), page.locator("#statements")
    for source, table, other in [("crm", "person", "sale"), ("till", "sale", "person")]:
        expect(drawn.get_by_role("region", name=source)).to_contain_text(table)
        expect(statements.get_by_role("region", name=source)).to_contain_text(re.compile(f"FROM .*{table}"))
        expect(drawn.get_by_role("region", name=source)).not_to_contain_text(other)
    expect(drawn.locator(".own").filter(has_text="Join")).to_contain_text("in memory")
    colours = drawn.get_by_role("region").evaluate_all("all => all.map((part) => getComputedStyle(part).borderColor)")
    assert len(set(colours)) == 2, colours
    picture(page, "sources")

    arms = " UNION ".join(f"{{ ?x s:{name} ?y }}" for name in ["total", "year", "visitor", "refers", "P1"])
    ask(page, SHOP, f"SELECT ?x {{ ?x rdfs:label ?name OPTIONAL {{ {arms} }} }}", view="Plan")
    expect(drawn.locator(".tall > ul > li")).to_have_count(5)
    picture(page, "union")

    ask(page, SHOP, TOTALS, view="Plan")
    expect(drawn.get_by_role("region")).to_contain_text(["Group"])
    expect(drawn.locator(".own")).to_have_count(0)
    page.get_by_label("Strategy").select_option("materialize")
    expect(drawn).to_contain_text("by reasoning, as the strategy is materialize")
    expect(drawn.get_by_role("region", name="till")).to_contain_text("bought by")
    expect(drawn.locator(".own").filter(has_text="Match")).to_contain_text(re.compile(r"bought by\(.*s:total\("))
    picture(page, "reasoning")


def large(page):
    page.goto(LARGE)
    expect(page.locator("#summary")).to_contain_text("100,000 answers")
    expect(page.get_by_role("cell").first).to_have_text(MARKUP)
    page.get_by_label("Filter").fill("99999")
    expect(column(page, 1)).to_have_text("99999")
    for name, text in [("Hierarchy", "Types (50,001)"), ("Dependencies", "49,999 rules")]:
        page.get_by_role("tab", name=name).click()
        expect(page.locator("#view")).to_contain_text(text)
        assert page.locator("*").count() < 3000


with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
    tab, faults = browser.new_page(viewport=SCREENS["desk"]), []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("dialog", lambda dialog: faults.append(dialog.message))
    tab.on("request", lambda request: request.url.startswith((KITCHEN, LARGE, SHOP)) or faults.append(request.url))
    for path in [kitchen, keyboard, sharing, names, editor, individuals, charts, plans, large]:
        path(tab)
    assert not faults, faults
