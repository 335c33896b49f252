"""Join the built pages into one document, in the order of the book, with solutions at the back."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup, Tag

from tools.pdf.elements import call, for_paper, new

_HEADINGS = ["h2", "h3", "h4", "h5", "h6"]
_LISTING, _SPAN = re.compile(r"<pre\b.*?</pre>", re.DOTALL), re.compile(r"</?span\b[^>]*>")


class BookError(Exception):
    """The book is not built, or holds something that cannot be printed."""


class Manuscript:
    """The pages of the book in `site`. Their pictures are copied to `folder`."""

    def __init__(self, site: Path, folder: Path) -> None:
        self.pages, self.folder = site / "book", folder
        self.front = self._read("index")
        self.title = self.front.select("article h1")[0].find_all(string=True)[0].strip()

    def html(self) -> str:
        """Return HTML in which `data-call` names the function of layout.typ that sets a part."""
        book, solutions = new("div"), new("div")
        book.append(self._article("index"))
        book.select("h2")[0].string = "Introduction"
        for entry in self.front.select(".bd-docs-nav :is(.caption, .caption + ul > li > a)"):
            if entry.name != "a":
                book.append(new("h1", entry.get_text()))
                continue
            if book.find_all(recursive=False)[-1].name != "h1":
                book.append(call("new-page"))
            article = self._article(Path(str(entry["href"])).stem)
            _move_solutions(article, solutions)
            book.append(article)
        if solutions.contents:
            book.extend(
                [new("h1", "Solutions"), new("h2", "Solutions to the exercises"), solutions]
            )
        _link(book)
        return str(book)

    def _read(self, name: str) -> BeautifulSoup:
        path = self.pages / f"{name}.html"
        if not path.is_file():
            raise BookError(f"{path} is missing: build the book first, with `make book`")
        # Typst colours the code itself. The page's colours are most of its elements, and slow.
        page = _LISTING.sub(lambda code: _SPAN.sub("", code[0]), path.read_text(encoding="utf-8"))
        return BeautifulSoup(page, "html.parser")

    def _article(self, name: str) -> Tag:
        """A page's content, with its name before each id so that ids differ across the book."""
        article = self._read(name).select("article")[0]
        article.name = "div"
        for element in article.select("[id]"):
            element["id"] = f"{name}/{element['id']}"
        article.select("h1")[0]["id"] = f"{name}/"
        for link in article.select("a[href]"):
            address = urlsplit(str(link["href"]))
            if not address.scheme:
                if address.path and address.fragment and "bibliography" not in address.path:
                    link["far"] = ""
                link["href"] = f"#{Path(address.path).stem or name}/{unquote(address.fragment)}"
        for heading in article.select("h1, h2, h3, h4, h5"):
            heading.name = f"h{int(heading.name[1]) + 1}"  # the parts of the book are level 1
        for_paper(article, self.pages, self.folder)
        return article


def _move_solutions(article: Tag, solutions: Tag) -> None:
    for position, solution in enumerate(article.select(".solution")):
        if position == 0:
            solutions.append(new("h3", article.select("h2")[0].get_text()))
        exercise = solution.find_previous_siblings(class_="exercise")[0]
        solution["id"] = f"{exercise['id']}/solution"
        exercise.append(call(f'page-note("Solution on page", "{solution["id"]}")'))
        title = solution.select(".admonition-title")[0]
        name = exercise.select(".exercise-name")[0].decode_contents()
        number = exercise.select(".caption-number")[0].get_text().strip()
        title.clear()
        title.append(BeautifulSoup(f"Solution to {number}: {name}", "html.parser"))
        solution.append(call(f'page-note("The exercise is on page", "{exercise["id"]}")'))
        solutions.append(solution.extract())


def _place(anchor: Tag, element: Tag) -> None:
    """Put an anchor on the page where an element starts, but not inside a heading, which the
    table of contents would copy."""
    is_marker = not element.contents  # as Sphinx puts before a heading that has a label
    start = element.find_next_sibling(lambda tag: tag.name != "span") if is_marker else element
    start = start or element
    if heading := start if start.name in _HEADINGS else start.find(_HEADINGS, recursive=False):
        heading.insert_after(anchor)
    else:
        (start.select_one(".admonition-title > p") or start).insert(0, anchor)


def _link(book: Tag) -> None:
    """Give Typst a label for each id. A link to a place on another page gets its page number."""
    ids = set()
    for element in book.select("[id]"):
        name = str(element.attrs.pop("id"))
        ids.add(name)
        _place(call(f'anchor("{name}")', inline=True), element)
    for link in book.select("a[href^='#']"):
        name = str(link["href"])[1:]
        link.name, far = "span", "far" in link.attrs
        link.attrs = {"data-call": f'refer("{name}", {str(far).lower()})'} if name in ids else {}
