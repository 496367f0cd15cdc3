"""A report as its reader gets it, without a browser."""

from html.parser import HTMLParser

SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-", ",")


class Page(HTMLParser):
    """``text`` and the ``rows`` of tables by section, and every tag with its attributes."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.rows, self._text = [], {}, {}
        self._section, self._cell = "", None
        self.feed(path.read_text(encoding="utf-8"))
        self.text = {name: " ".join("".join(x).split()) for name, x in self._text.items()}

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "section":
            self._section = dict(attrs)["id"]
        elif tag == "tr":
            self.rows.setdefault(self._section, []).append([])
        elif tag in ("td", "th"):
            self._cell = []
        self.handle_data(" " if tag in ("br", "p", "li", "td", "th") else "")

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self.rows[self._section][-1].append(" ".join("".join(self._cell).split()))
            self._cell = None

    def handle_data(self, data):
        self._text.setdefault(self._section, []).append(data)
        if self._cell is not None:
            self._cell.append(data)


def value(word):
    """The number that a word of the page stands for."""
    return float(word.replace("×10", "e").replace("∞", "inf").translate(SUPERSCRIPTS))
