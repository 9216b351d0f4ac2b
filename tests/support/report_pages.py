"""A report's HTML, read back without a browser, and small models to make reports of."""

import base64
import json
import zlib
from html.parser import HTMLParser

import numpy as np
import pandas as pd

AWKWARD = "</text></script><script>document.title='run'</script><img src=x><!-- <b>$a^$ %{x} 风"
STORE = f"""
use storage, markets
horizon {{ stages = 3; step = 8 h }}
data past = read("prices.csv", time = "time", stamps = "start")
process price: Markov {{ history = past.price as EUR/MWh; states = 2 }}
market spot: Spot {{ price = price }}
asset store[n in ["{AWKWARD}"]]: Battery {{ at = spot; power = 1 MW; energy = 8 MWh; wear = 1 EUR/MWh }}
maximize profit
"""
STORE_PRICES = pd.Series(
    np.tile([20, 50, 90], 12) + np.random.default_rng(0).normal(0, 15, 36),
    pd.date_range("2025-01-26", periods=36, freq="8h", name="time"),
    name="price",
)
TUNED = """
process demand: Discrete { values = 1..10 }
var made >= 0 decided at start
cost making: made
cost missing: 4 * max(demand - made, 0)
policy hedged: DLA {
  tune mean = 0 in [0, 8] step 4
  tune more = 0 in [0, 1] step 1
  constraint margin: made >= mean + 3 * more
}
minimize cost
"""
GRID = """
use power
horizon { stages = 4; step = 12 h; start = "2026-01-31"; zone = "America/Santiago" }
process wind: Discrete { values = [0, 60] as MW }
asset grid: Bus { load = [90, 150, 70, 120][t] as MW; shortage_cost = 500 EUR/MWh }
asset farm: Renewable { at = grid; available = wind }
asset coal: Thermal { at = grid; capacity = 80 MW; cost = 30 EUR/MWh }
asset gas: Thermal { at = grid; capacity = 50 MW; cost = 90 EUR/MWh }
minimize cost
"""


class Document(HTMLParser):
    """`texts[tag]` lists the text of each such element, and `links` whatever an attribute points to."""

    def __init__(self, html):
        super().__init__()
        self.texts, self.links, self.open, self.titles = {}, [], None, []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.open = self.texts.setdefault(tag, [])
        self.open.append("")
        self.links += [value for name, value in attributes if name in ("src", "href", "xlink:href")]
        if ("class", "plot") in attributes:
            self.titles.append(self.texts["figcaption"][-1])

    def handle_endtag(self, tag):
        self.open = None

    def handle_data(self, data):
        if self.open:
            self.open[-1] += data.strip()


class Report(Document):
    """`data` is what the page's script draws from, and `arrays` its unpacked numbers."""

    def __init__(self, html):
        super().__init__(html)
        self.data = json.loads(self.texts["script"][0])
        block, self.arrays = zlib.decompress(base64.b64decode(self.data["block"])), []
        for length, size in self.data["arrays"]:
            planes, block = np.frombuffer(block[: length * size], np.uint8), block[length * size :]
            self.arrays.append(planes.reshape(size, length).T.copy().view(f"<f{size}").ravel())

    def chart(self, title):
        return self.data["charts"][self.titles.index(title)]

    def curves(self, title, which="summary"):
        """By name: the "summary" over all paths, or the "choices" with a row for each. A part's two sides are added."""
        chart, found = self.chart(title), {}
        steps = len(self.arrays[chart["edges"]]) - 1
        for curve in (each for each in chart["curves"] if each[which] is not None):
            values = self.arrays[curve[which]].reshape(-1, steps)
            name = curve["style"]["name"]
            found[name] = found.get(name, 0) + (values if which == "choices" else values[0])
        return found

    def words(self):
        """All that a reader can see: the page without its code and its packed numbers."""
        texts = [text for tag, own in self.texts.items() if tag not in ("script", "style") for text in own]
        return " ".join([*texts, json.dumps(self.data | {"block": ""})])
