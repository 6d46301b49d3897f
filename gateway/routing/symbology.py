"""How one counterparty names contracts, and what its names mean."""

import re
from typing import Final

from mypy_extensions import i64

from checks.engine import RiskEngine
from gateway.fix import tags
from gateway.fix.fields import Fields
from gateway.fix.message import Message
from gateway.fix.values import read_whole

SYMBOL_MONTH: Final = "symbol_month"
TICKER: Final = "ticker"

_MONTH_CODES: Final = "FGHJKMNQUVXZ"
_TICKER: Final = re.compile(rf"(\S+?)([{_MONTH_CODES}])([0-9]{{1,2}})")
_EXCHANGE_SYMBOL: Final = b"8"  # a SecurityIDSource
_NO_SYMBOL: Final = b"[N/A]"
_LONGEST_NAME: Final = 64


class NameTags:
    """The tags that name a contract: a message's own, or those of a leg."""

    def __init__(self, symbol: int, month: int, date: int, security_id: int, id_source: int, description: int) -> None:
        self.symbol = symbol
        self.month = month
        self.date = date
        self.security_id = security_id
        self.id_source = id_source
        self.description = description
        self.all = [symbol, month, date, security_id, id_source, description]


OUTRIGHT: Final = NameTags(
    tags.SYMBOL,
    tags.MATURITY_MONTH_YEAR,
    tags.MATURITY_DATE,
    tags.SECURITY_ID,
    tags.SECURITY_ID_SOURCE,
    tags.SECURITY_DESC,
)
LEG: Final = NameTags(
    tags.LEG_SYMBOL,
    tags.LEG_MATURITY_MONTH_YEAR,
    tags.LEG_MATURITY_DATE,
    tags.LEG_SECURITY_ID,
    tags.LEG_SECURITY_ID_SOURCE,
    tags.LEG_SECURITY_DESC,
)


class Named:
    """A contract month as the rulebook knows it. What the fields left out is "" or 0."""

    def __init__(self) -> None:
        self.symbol = ""
        self.month: i64 = 0
        self.fault = ""

    def add(self, symbol: str, month: i64, tag: int) -> None:
        if (symbol and self.symbol not in ("", symbol)) or (month != 0 and self.month != 0 and self.month != month):
            self.fault = f"tag {tag} names another contract than the order's other identifiers"
        self.symbol = self.symbol or symbol
        if self.month == 0:
            self.month = month


def _is_blank(value: bytes) -> bool:
    return len(value) == 0 or value == _NO_SYMBOL


def _read_month(named: Named, value: bytes, tag: int) -> None:
    """YYYYMM, or YYYYMMDD."""
    if _is_blank(value):
        return
    is_shaped = len(value) == 6 or (len(value) == 8 and 0 <= read_whole(value, 6, 8) < 40)
    month = read_whole(value, 0, 6) if is_shaped else i64(0)
    if month > 0 and 1 <= month % 100 <= 12:
        named.add("", month, tag)
    else:
        named.fault = f"tag {tag} should begin with a year and month, as in 202703"


class Symbology:
    """Every form is understood. `style` and `ticker_tag` choose the one that is written."""

    def __init__(
        self,
        risk: RiskEngine,
        style: str,
        ticker_tag: int,
        renamed: dict[str, str],
        security_ids: dict[tuple[str, int], str],
    ) -> None:
        self._risk = risk
        self._style = style
        self._ticker_tag = ticker_tag
        self._their_symbols = renamed
        self._our_symbols = {theirs: ours for ours, theirs in renamed.items()}
        self._security_ids = security_ids
        self._by_security_id = {theirs: ours for ours, theirs in security_ids.items()}
        self.vocabulary = (frozenset(renamed.items()), frozenset(security_ids.items()))  # all that bears on `read`
        self._written: dict[tuple[str, int], bytes] = {}

    def read(self, message: Message, first: i64, stop: i64, names: NameTags) -> Named:
        """What fields `first` to `stop` name."""
        named = Named()
        self._read_name(named, message.value_at(message.find_between(names.symbol, first, stop)), names.symbol, names)
        for tag in (names.month, names.date):
            _read_month(named, message.value_at(message.find_between(tag, first, stop)), tag)
        for tag in (names.security_id, names.description):
            self._read_name(named, message.value_at(message.find_between(tag, first, stop)), tag, names)
        return named

    def _read_name(self, named: Named, value: bytes, tag: int, names: NameTags) -> None:
        if _is_blank(value):
            return
        text = value[:_LONGEST_NAME].decode("latin-1")
        if tag == names.security_id and text in self._by_security_id:
            named.add(self._by_security_id[text][0], self._by_security_id[text][1], tag)
        elif self._risk.venue_of(self._ours(text)):
            named.add(self._ours(text), 0, tag)
        elif (ticker := _TICKER.fullmatch(text)) and self._risk.venue_of(self._ours(ticker[1])):
            symbol = self._ours(ticker[1])
            named.add(symbol, self._month_of(symbol, ticker[2], ticker[3]), tag)
        elif tag != names.description or ticker:  # a description may be free text
            named.add(text, 0, tag)

    def _ours(self, symbol: str) -> str:
        return self._our_symbols.get(symbol, symbol)

    def _month_of(self, symbol: str, code: str, year_digits: str) -> int:
        """The year is the first with those last digits, counting from last year: reports can come late."""
        last_year = self._risk.trading_day(self._risk.venue_of(symbol)) // 10000 - 1
        year = last_year + (int(year_digits) - last_year) % (10 if len(year_digits) == 1 else 100)
        return int(year * 100 + _MONTH_CODES.index(code) + 1)

    def write(self, symbol: str, month: int) -> bytes:
        """The fields that name a contract month; with month 0, the product. Only for contracts that are known."""
        if (symbol, month) not in self._written:
            self._written[symbol, month] = self._write(symbol, month, OUTRIGHT)
        return self._written[symbol, month]

    def write_leg(self, symbol: str, month: int) -> bytes:
        return self._write(symbol, month, LEG)

    def _write(self, symbol: str, month: int, names: NameTags) -> bytes:
        root = self._their_symbols.get(symbol, symbol)
        values = {names.symbol: root}
        if month and self._style == SYMBOL_MONTH:
            values[names.month] = str(month)
        elif month:
            year_digits = str(month // 100)[-1 if self._style == TICKER else -2 :]
            ticker_tag = names.all[OUTRIGHT.all.index(self._ticker_tag)]
            values[ticker_tag] = root + _MONTH_CODES[month % 100 - 1] + year_digits
        if (symbol, month) in self._security_ids:
            values[names.security_id] = self._security_ids[symbol, month]
        fields = Fields()
        for tag, value in values.items():
            fields.put(tag, value.encode("latin-1"))
            if tag == names.security_id:
                fields.put(names.id_source, _EXCHANGE_SYMBOL)
        return fields.done()
