"""Seeded tables in random mixtures of spellings, and seeded damage."""

import csv
import io
import random
import re
from datetime import date, timedelta

import numpy as np
import pytest

from tests.fuzz.tables import SEEDS, read_every_way


@pytest.mark.parametrize("seed", range(150))
def test_any_mixture_of_spellings_gives_the_same_returns(disk, seed):
    pick = random.Random(seed)
    names = pick.sample(["NA", "BRK.B", "7203.T", "Nestlé", "a, b", "LOW", "^GSPC"], pick.randint(1, 4))
    prices = np.round(np.exp(np.random.default_rng(seed).uniform(1, 9, (16, len(names)))), 2)
    point, group = pick.choice([(".", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")])
    money = pick.choice(["{}", "${}", "{} €", " {} "])
    spelling = pick.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%b %d, %Y", "%Y%m%d"])
    marks = str.maketrans({".": point, ",": group})
    body = [
        [(date(2024, 3, 1) + timedelta(day)).strftime(spelling)]
        + [money.format(f"{price:,.2f}".translate(marks)) for price in row]
        for day, row in enumerate(prices)
    ]
    if pick.random() < 0.5:
        pick.shuffle(body)
    body.insert(pick.randrange(len(body)), [])
    title = pick.choice([[], [["Prices"]], [["Closing prices, adjusted"], []], [["Account:", "17"], []]])
    footer = pick.choice([[], [[], ["Source: a broker"]], [["End of report"]]])
    rows = [*title, [pick.choice(["Date", "DATE", "", "Tag"]), *names], *body, *footer]
    if pick.random() < 0.5:
        rows = [[""] + row + [""] * (len(names) + 2 - len(row)) for row in rows]
    quoting, end = pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), pick.choice(["\n", "\r\n", "\r"])
    text = io.StringIO()
    csv.writer(text, delimiter=pick.choice(",;\t"), quoting=quoting, lineterminator=end).writerows(rows)

    history = disk.prices(text.getvalue().encode(pick.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))

    assert history.columns == tuple(names)
    np.testing.assert_allclose(history.returns, prices[1:] / prices[:-1] - 1)


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_damage_gives_sound_numbers_or_a_diagnostic(tmp_path, seed):
    pick = random.Random(seed)
    pieces = b'|,|;|\n\n|"|-|1e308|inf|NA|0|Date|name|%|2024-13-45|\xc2\xb2|\xff|#|Total|99999999999999999999'
    for _ in range(25):
        parts = re.split(rb"([,;\t\n])", SEEDS[seed])
        for _ in range(pick.randint(1, 5)):
            start = pick.randrange(len(parts))
            parts[start : start + pick.choice([0, 1, 1, 9])] = [pick.choice(pieces.split(b"|"))]
        read_every_way(tmp_path, b"".join(parts))
