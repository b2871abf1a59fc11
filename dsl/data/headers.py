"""The words that vendors put in header rows."""

import re
import unicodedata
from functools import lru_cache


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DATES = _words(
    "date dates datetime timestamp datum data fecha dtyyyymmdd dtyymmdd tradedate tradingdate pricedate asof "
    "asofdate observationdate caldt datadate ddmmyyyy mmddyyyy dtddmmyyyy dtmmddyyyy"
)
TIMES = _words("time day week month quarter year period yyyymm yyyymmdd")
CHANCES = _words("prob probs proba probabilities likelihood chance p weight")  # if they also sum to 1
TICKERS = _words("ticker tickers symbol symbols asset name security stock instrument permno isin ric code id")
LABELS = DATES | TIMES | _words("name scenario label index indexlevel0 unnamed0 row")
TOTALS = _words("total totals grandtotal sum summe gesamt suma razem average avg mean count")
STATISTICS = TOTALS | _words(
    "median min minimum max maximum std stdev stddev sd standarddeviation variance volatility expectedreturn"
)

# In order of preference.
PRICES = (
    _words("adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice adjcloseprice"),
    _words(
        "close closelast closeprice closingprice closing zamkniecie schluss schlusskurs cloture cierre "
        "chiusura fechamento"
    ),
    _words("last lastprice pxlast zuletzt dernier ultimo ostatnio simdi"),
    _words("price prices prc kurs preis cours precio nav"),
)
RETURNS = (_words("return returns ret totalreturn"), _words("change% %change return% ret% pctchange"))
VALUES = frozenset().union(*PRICES, *RETURNS)
FIELDS = VALUES | _words(
    "open high low volume vol openint openinterest change dividends stocksplits capitalgains bid ask vwap "
    "adjopen adjhigh adjlow adjvolume otwarcie najwyzszy najnizszy wolumen lop eroffnung erster hoch tief "
    "volumen pxopen pxhigh pxlow pxvolume"
)
KNOWN = LABELS | TICKERS | _words("node parent lender rate weight probability")


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """`Adj. Close*`, `<ADJ_CLOSE>` and Alpha Vantage's `5. adj close` all give `adjclose`."""
    text = re.sub(r"^\d\. (?=[a-z])", "", unicodedata.normalize("NFKD", header).casefold())
    text = re.sub(r"(?<=close)\s*(adjusted )?close price adjusted for .*", "", text)  # Yahoo's tooltip
    return re.sub(r"[^\w%]|_", "", text)
