from html.parser import HTMLParser

import pandas as pd

from qarch_econ._reporting.study import Study

HOSTILE = '</title><script>alert("{{ 7 * 7 }}")</script> & é'


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data.replace("\xa0", " "))

    def every(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


def study_of(returns, ours=None, garch=None):
    return Study(pd.Series(returns), {"q-ARCH": ours, "GARCH": garch}, None, "%", "day")
