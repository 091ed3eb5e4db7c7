from xml.etree import ElementTree

import nbclient
import nbformat
import piecewise

HOSTILE = "<script>alert(1)</script>"


def test_users_text_stays_text():
    kb = piecewise.load(text=f'[{HOSTILE}] q(X) :- p(X). p("{HOSTILE}").')
    html = kb.query("?(X) :- q(X).")._repr_html_()
    assert "<script" not in html and "&lt;script&gt;" in html
    for picture in [kb.explain("?(X) :- q(X)."), kb.dependencies()]:
        drawing = ElementTree.fromstring(picture._repr_svg_())
        assert HOSTILE in "".join(drawing.itertext())
        assert not any(element.tag.endswith("script") for element in drawing.iter())


def test_the_example_notebook_shows_tables_and_pictures(root):
    notebook = nbformat.read(root / "examples/kitchen.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=root / "examples", timeout=300)
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("Princess cake" in data.get("text/html", "") for data in shown)
    assert sum("image/svg+xml" in data for data in shown) == 2
