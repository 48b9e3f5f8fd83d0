"""Read a written page as a browser would, without one."""

import json
from html.parser import HTMLParser

import numpy as np
import pandas as pd


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.scripts, self.text, self._script = [], [], "", None
        self.feed(path.read_text(encoding="utf-8"))
        data = [
            json.loads(text)
            for attributes, text in self.scripts
            if attributes == {"type": "application/json"}
        ]
        self.figures = {figure.get("id", number): figure for number, figure in enumerate(data)}

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._script = dict(attributes) if tag in ("script", "style") else None

    def handle_endtag(self, tag):
        self._script = None

    def handle_data(self, data):
        if self._script is None:
            self.text += data + " "
        else:
            self.scripts.append((self._script, data))

    def script(self, name):
        return next(text for attributes, text in self.scripts if attributes.get("id") == name)

    def trace(self, figure, name):
        return next(trace for trace in self.figures[figure]["data"] if trace["name"] == name)


def positions(trace):
    """Where a trace's points lie on a time axis."""
    if "x" in trace:
        return pd.DatetimeIndex(trace["x"])
    return pd.Timestamp(trace["x0"]) + pd.to_timedelta(np.arange(len(trace["y"])) * trace["dx"], "ms")
