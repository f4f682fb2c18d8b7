"""Small studies whose answers can be worked out by eye, and a reader for their reports."""

from html.parser import HTMLParser

import pandas as pd

import roadfl

# Within 10 minutes: Old covers a, East covers b and c, Middle covers b and d, and Far only a.
MINUTES = pd.DataFrame(
    {
        "id": ["a", "b", "c", "d"],
        "Old": [2, 20, 30, 40],
        "East": [20, 4, 5, 25],
        "Middle": [15, 8, 20, 9],
        "Far": [9, 50, 50, 50],
    }
)
COVERAGE = {"objective": "coverage", "within": 10}


def villages(people=(400, 300, 200, 100), existing=("Old",), **terms):
    clients = pd.DataFrame({"id": MINUTES["id"], "people": people, "side": list("wwee")})
    sites = pd.DataFrame({"id": MINUTES.columns[1:], "cost": [0, 50, 40, 30], "beds": 350})
    sites["today"] = sites["id"].isin(existing)
    return roadfl.Problem.from_matrix(
        MINUTES, clients, sites, unit="minutes", weight="people", existing="today", **terms
    )


class Paper(HTMLParser):
    """A report's tags, and the words and table rows under each heading."""

    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.words = {}
        self.rows = {}
        self._heading = ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.setdefault(self._heading, []).append([])
        elif tag in ("th", "td"):
            self.rows[self._heading][-1].append("")

    def handle_data(self, text):
        if not text.strip():
            return
        tag, attributes = self.tags[-1]
        if attributes.get("class") == "recommendation":
            self.recommendation = text
        elif tag == "h2":
            self._heading = text
        elif tag in ("th", "td"):
            self.rows[self._heading][-1][-1] = text
        self.words[self._heading] = f"{self.words.get(self._heading, '')} {text}"

    def column(self, heading, name):
        headings, *rows = self.rows[heading]
        return [row[headings.index(name)] for row in rows]

    def row(self, heading, start):
        return next(row[1:] for row in self.rows[heading] if row[0].startswith(start))
