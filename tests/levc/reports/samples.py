"""Models whose answers can be worked out by hand, and ways to read what is written about them."""

import re
from base64 import b64decode
from html import unescape
from xml.etree import ElementTree

import numpy as np

# The stock returns -20%, -10%, 10%, 40%: a mean of 5%, a VaR at 75% of 10%, and a CVaR of 20%.
# Its CVaR deviation is 25% a unit, so nu = 40% buys 1.6 units: 0.25 from the bank and 0.35 from the fund.
LEVERED = """
param nu = 40%
param dear = 2%
param room = 50%
frequency monthly
lenders {
  | name | rate | limit          |
  | fund | dear | room of wealth |
  | bank | 1%   | 25% of wealth  |
}
scenarios {
  | stock |
  | -20%  |
  | -10%  |
  | 10%   |
  | 40%   |
}
risk tail = cvar_deviation(return, 75%)
maximize mean(return)
subject to {
  budget: tail <= nu
}
"""

HOSTILE = ["<script>alert(1)</script>", "<img src=x onerror=alert(1)>", "$x^2$", "_hidden", "株式", "W" * 150]
HOSTILE_MODEL = """
param cap = 30%
param note = "</td></style><script>alert(1)</script>"
# </code><script>alert(1)</script>
lenders {
  | name                  | rate | limit         |
  | "<script>b</script>`" | 0    | 50% of wealth |
}
scenarios from returns("<b>.csv")
maximize mean(return)
subject to {
  weight <= cap
}
"""


def hostile_data():
    table = np.random.default_rng(0).normal(0, 0.01, (30, len(HOSTILE)))
    return {"<b>.csv": dict(zip(HOSTILE, (table - table.mean(axis=0) + 0.02).T, strict=True))}


def labels(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def _plain(markup):
    return " ".join(unescape(re.sub(r"<[^>]*>", "", markup)).split())


class Report:
    def __init__(self, result, folder):
        self.path = folder / "report.html"
        result.report(self.path)
        self.html = self.path.read_text(encoding="utf-8")
        self.text = _plain(self.html.partition("<body>")[2])
        rows = re.findall(r"<tr.*?</tr>", self.html)
        self.rows = [[_plain(cell) for cell in re.findall(r"<t[dh]\b.*?</t[dh]>", row)] for row in rows]
        self.charts = [labels(b64decode(x)) for x in re.findall(r'<img src="data:[^,]*,([^"]*)', self.html)]

    def row(self, name):
        return next(row[1:] for row in self.rows if row[0] == name)
