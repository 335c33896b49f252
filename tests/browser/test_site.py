"""The built book, as a reader without a kernel or a network meets it."""

import re
import threading
from functools import cache
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup

import momentlib as ml
from tools.addresses import Addresses
from tools.chapters import BOOK, chapter_paths, read_chapter, with_solutions
from tools.copies import plain_copy
from tools.plain import Labels

HTML = BOOK.parent / "_build" / "html"
PAGES = sorted(path.stem for path in BOOK.iterdir() if path.suffix in (".md", ".ipynb"))
CHAPTERS = [path.stem for path in chapter_paths()]
LAPTOP = {"width": 1360, "height": 800}
PHONE = {"viewport": {"width": 375, "height": 740}, "has_touch": True, "is_mobile": True}

every_page = pytest.mark.parametrize("name", PAGES)
every_chapter = pytest.mark.parametrize("name", CHAPTERS)


@pytest.fixture(scope="module", autouse=True)
def built(unavailable):
    if not (HTML / "index.html").exists():
        unavailable("the book is not built: run `make book`")


@pytest.fixture(scope="module")
def served():
    """The site's address on a server that has nothing outside one sub-path."""

    class Handler(SimpleHTTPRequestHandler):
        def translate_path(self, path):
            self.directory = str(HTML)
            inside = path.startswith("/some/course/")
            return super().translate_path(path.removeprefix("/some/course")) if inside else ""

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/some/course/"
        server.shutdown()


@pytest.fixture(params=["from disk", "under a sub-path"])
def site(request, served):
    return f"{HTML.as_uri()}/" if request.param == "from disk" else served


@pytest.fixture
def read(visit, served):
    def read(name, site=served, **options):
        page = visit(f"{site}book/{name}.html", within=site, **options)
        if options.get("java_script_enabled", True):
            page.evaluate("window.MathJax?.startup.promise")
        return page

    return read


@pytest.fixture(scope="module")
def devices(long_visit, served):
    """A laptop that reads from disk and a phone that reads from a server, by their addresses."""
    options = {f"{HTML.as_uri()}/": {"viewport": LAPTOP}, served: PHONE}
    return {site: long_visit("about:blank", within=site, **options[site]) for site in options}


@pytest.fixture(scope="module", params=PAGES)
def opened(request, devices):
    """Each page, loaded once on each device for all its tests."""
    for site, page in devices.items():
        page.problems.clear()
        page.goto(f"{site}book/{request.param}.html")
        page.evaluate("window.MathJax?.startup.promise")
    return request.param, *devices.values()


@cache
def parsed(path):
    return BeautifulSoup(path.read_bytes(), "html.parser")


def article(name):
    return parsed(HTML / "book" / f"{name}.html").article


@cache
def places(path):
    return {node["id"] for node in parsed(path).find_all(id=True)}


def has_place(page, fragment):
    is_field = page.name == "playground.html" and fragment.startswith("discs=")
    return not fragment or is_field or unquote(fragment) in places(page)


def source_cells(name):
    path = BOOK / f"{name}.ipynb"
    return nbformat.read(path, as_version=4).cells if path.exists() else []


@cache
def labels():
    return Labels([*BOOK.glob("*.ipynb"), *BOOK.glob("*.md")])


def picture(explorer):
    image = explorer.locator("img")
    if image.is_hidden():
        return explorer.locator(".explorer-notice").inner_text()
    return image.evaluate("async image => { await image.decode(); return image.src; }")


def test_an_outside_request_is_noticed(visit, tmp_path):
    outside = ["https://example.invalid/a.png", (tmp_path / "b.png").as_uri()]
    file = tmp_path / "page.html"
    file.write_text("".join(f'<img src="{address}">' for address in outside))
    page = visit(file.as_uri(), within=file.as_uri())
    assert {f"outside request: {address}" for address in outside} <= set(page.problems)


def test_page_is_typeset_without_errors_or_outside_requests(opened):
    name, *pages = opened
    formulas = len(article(name).select(".math"))
    assert formulas or name not in CHAPTERS
    for page in pages:
        assert page.locator("article .math:has(mjx-container)").count() == formulas
        assert page.locator("mjx-merror, mjx-mtext[style*=red]").all_text_contents() == []
        assert not page.evaluate("[...document.images].some(i => i.src && !i.naturalWidth)")
        page.evaluate("document.fonts.ready.then(() => {})")
        assert page.problems == []


def test_page_has_one_search_box_and_no_bar_above_its_header(opened):
    _, laptop, _ = opened
    assert laptop.locator(".search-button-field:visible").count() == 1
    assert laptop.locator(".bd-header-article").bounding_box()["y"] == 0


@every_page
def test_no_markup_shows_through(name):
    literal = article(name).select(".math, pre, code, script, .sig, .field-list strong")
    skipped = {id(text) for node in literal for text in node.strings}
    prose = "".join(text for text in article(name).strings if id(text) not in skipped)
    marks = re.finditer(r"\$|:::|\*\*\w|\{(?:prf:\w+|eq)\}|\\[a-z]{3}", prose)
    assert [prose[max(mark.start() - 30, 0) : mark.end() + 30] for mark in marks] == []


@every_page
def test_links_lead_somewhere(name):
    here = HTML / "book" / f"{name}.html"
    for node in parsed(here).select("[href], [src]"):
        link = urlsplit(node.get("href", node.get("src")))
        if not link.scheme:
            target = (here.parent / unquote(link.path)).resolve() if link.path else here
            assert target.is_relative_to(HTML) and target.is_file(), link.geturl()
            assert has_place(target, link.fragment), link.geturl()


@every_page
def test_page_names_its_icon(name):
    """Or a browser with a window asks the host's root for one. The headless shell never does."""
    assert parsed(HTML / "book" / f"{name}.html").head.find("link", rel="icon")


@every_page
def test_page_is_under_three_megabytes(name):
    sources = {image.get("src", "data:") for image in article(name)("img")}
    files = [f"{name}.html", *(source for source in sources if not source.startswith("data:"))]
    assert sum((HTML / "book" / file).stat().st_size for file in files) < 3e6


@every_chapter
def test_figures_have_captions(name):
    images = article(name).select(".cell:not(.tag_exercise-solution) .cell_output img")
    assert images and all(image.find_parent("figure") for image in images)


@every_page
def test_every_picture_has_an_alternative_text_of_its_own(name):
    """Write it in the cell's metadata, as {"mystnb": {"image": {"alt": "..."}}}."""
    cells = source_cells(name)
    written = {cell.metadata.get("mystnb", {}).get("image", {}).get("alt") for cell in cells}
    captions = [caption.text for caption in article(name).select("figcaption")]
    texts = [image.get("alt", "") for image in article(name).select(".cell_output img")]
    assert [text for text in texts if text not in written or len(text.split()) < 6] == []
    assert [text for text in texts if any(text in caption for caption in captions)] == []
    assert len(set(texts)) == len(texts)


@every_chapter
def test_imports_before_the_opening_picture_are_folded(name):
    earlier = article(name).figure.find_all_previous(class_="cell_input")
    imports = [code for code in earlier if "import " in code.text]
    assert imports and all(code.find_parent("details") for code in imports)


@every_chapter
def test_exercise_is_a_statement_a_link_and_one_folded_solution(name):
    page, exercises = article(name), read_chapter(BOOK / f"{name}.ipynb").exercises
    assert not re.search(r"ch\d+\.\w+: (not answered|passed)", page.text)
    assert not page.select(".tag_exercise-stub, .tag_exercise-check")
    for box, exercise in zip(page.select("div.exercise"), exercises, strict=True):
        assert "(" not in box.select_one(".admonition-title").text
        assert box.select_one("a.notebook")["href"] == f"../notebooks/worksheets/{name}.ipynb"
        solution = box.find_next_sibling()
        assert {"solution", "dropdown"} <= set(solution["class"])
        assert not solution.select("details, .dropdown")
        code = "".join(block.text for block in solution.select(".cell_input pre"))
        assert code.strip() == exercise.solution.removeprefix("# Solution\n").strip()


@every_chapter
def test_plain_copy_has_the_pages_pictures_and_numbers(name):
    cells = nbformat.read(HTML / "notebooks" / f"{name}.ipynb", as_version=4).cells
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    pictures = article(name).select(".cell:not(.tag_exercise-solution) .cell_output img")
    assert sum("image/png" in output for output in outputs) == len(pictures)
    assert "<script" not in str(outputs) and "onclick" not in str(outputs)
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    numbers = [number.text.strip() for number in article(name).select(".caption-number")]
    assert re.findall(r"\*\*([A-Z][a-z]+ \d+\.\d+)", text) == numbers
    numbers = [number.text.strip("()#") for number in article(name).select(".eqno")]
    assert re.findall(r"\\tag\{(.+?)\}", text) == numbers


@every_chapter
def test_plain_copys_links_lead_somewhere(name):
    path, site = BOOK / f"{name}.ipynb", "https://example.org/course/"
    copy = plain_copy(
        with_solutions(nbformat.read(path, 4)), path, labels(), Addresses(baseurl=site)
    )
    links = re.findall(rf"\]\({site}([^)#]+)#?([^)]*)\)", "\n".join(c.source for c in copy.cells))
    assert links
    for file, label in links:
        assert (HTML / file).is_file() and has_place(HTML / file, label), (file, label)


def test_every_slider_changes_the_picture_from_the_keyboard(opened):
    name, *pages = opened
    for page in pages:
        explorers = page.locator("article .explorer:visible").all()
        assert explorers or name not in CHAPTERS
        for explorer in explorers:
            first = picture(explorer)
            assert explorer.locator(".explorer-numbers").inner_text()
            for slider in explorer.get_by_role("slider", name=re.compile(r"\S")).all():
                start, seen = int(slider.input_value()), {first}
                slider.focus()
                for keys in (["End"], ["Home"], ["ArrowRight"] * start):
                    for key in keys:
                        page.keyboard.press(key)
                    seen.add(picture(explorer))
                assert len(seen) > 1, slider.get_attribute("aria-label")
                assert picture(explorer) == first
        assert page.problems == []


def test_a_slider_follows_a_finger(opened):
    name, _, phone = opened
    explorers = phone.locator("article .explorer:visible").all()
    assert explorers or name not in CHAPTERS
    for explorer in explorers[:1]:
        slider, seen = explorer.get_by_role("slider").first, {picture(explorer)}
        box, start = slider.bounding_box(), slider.input_value()
        assert box["height"] >= 24
        for x, end in [(2, "min"), (box["width"] - 2, "max")]:
            slider.tap(position={"x": x, "y": box["height"] / 2})
            assert slider.input_value() == slider.get_attribute(end)
            seen.add(picture(explorer))
        assert len(seen) > 1
        slider.fill(start)


def test_page_fits_a_phone(opened):
    _, _, phone = opened
    assert phone.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]


def test_no_formula_is_cut_off_on_a_phone(opened):
    _, page, _ = opened
    toggle = "document.querySelectorAll('.dropdown > .admonition-title').forEach(t => t.click())"
    page.set_viewport_size({"width": 390, "height": 800})
    page.evaluate(toggle)
    hidden = page.locator("article div.math, article div.math mjx-container").evaluate_all(
        "boxes => boxes.filter(b => b.scrollWidth > b.clientWidth + 2).map(b => b.textContent)"
    )
    page.evaluate(toggle)
    page.set_viewport_size(LAPTOP)
    assert hidden == []


def test_page_offers_its_plain_notebook_and_worksheet(opened):
    name, _, page = opened
    source = BOOK / f"{name}.ipynb"
    offers = {".ipynb": (source.name, "notebooks")} if source.exists() else {}
    if name in CHAPTERS:
        offers["Worksheet"] = (f"worksheet-{source.name}", "notebooks/worksheets")
    links = page.locator(".dropdown-download-buttons a[href$='.ipynb']")
    assert links.count() == len(offers)
    for text, (saved_as, folder) in offers.items():
        page.get_by_role("button", name="Download this page").click()
        with page.expect_download() as started:
            links.filter(has_text=text).click()
        assert started.value.suggested_filename == saved_as
        assert started.value.path().read_bytes() == (HTML / folder / source.name).read_bytes()
    assert not any(cell.get("outputs") for cell in source_cells(name)), "commit no outputs"


@every_chapter
def test_default_picture_shows_without_javascript(read, name):
    image = read(name, java_script_enabled=False).locator("article .explorer img").first
    assert image.is_visible() and image.evaluate("image => image.naturalWidth") > 0


def test_contents_and_search_open_on_a_phone(read):
    page = read("running", **PHONE)
    page.locator(".primary-toggle:visible").click()
    page.locator(".bd-docs-nav").get_by_role("link", name="API reference").wait_for()
    page.keyboard.press("Escape")
    page.locator(".search-button__button:visible").click()
    assert page.get_by_role("searchbox").is_visible()


def test_animations_play_and_pause(read):
    names = [name for name in CHAPTERS if article(name).select(".animation")]
    assert names
    for name in names:
        page = read(name)
        film = page.locator(".animation").first
        first = picture(film)
        film.get_by_role("button", name="Play").click()
        page.wait_for_function(
            "first => document.querySelector('.animation img').src != first", arg=first
        )
        film.get_by_role("button", name="Pause").click()
        assert film.get_by_role("button").inner_text() == "Play"
        assert page.problems == []


def test_front_door_leads_to_the_book_and_search_finds_a_chapter(visit, site):
    page = visit(f"{site}index.html", within=site)
    page.wait_for_url("**/book/index.html")
    page.goto(f"{site}search.html?q=covariance")
    page.locator(f"#search-results a[href*='{CHAPTERS[0]}']").first.click()
    page.wait_for_url(f"**/book/{CHAPTERS[0]}.html*")
    assert page.problems == []


def test_reference_has_every_public_name():
    anchors = {node["id"] for node in article("api").select("[id]")}
    names = [
        *ml.__all__,
        "examples.obstacles",
        "plots.figure",
        "explorers.Slider",
        "exercises.check",
    ]
    assert [n for n in names if not {f"momentlib.{n}", f"module-momentlib.{n}"} & anchors] == []
    assert not article("api").select("ol.upperalpha, ol.loweralpha")  # as from a docstring's "N."
