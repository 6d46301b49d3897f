"""One numeric limit as integers, with its warning threshold."""

from decimal import Decimal
from functools import lru_cache
from typing import Final

from mypy_extensions import mypyc_attr

from checks.money import MONEY_SCALE, to_money
from checks.units import PRICE_SCALE, to_price

_MOST_SHARED: Final = 4096


@mypyc_attr(acyclic=True)
class Level:
    """It never changes, so holders with the same limit share one, which then stays in the processor's cache."""

    def __init__(self, control: str, limit: int, scale: int, warn_at_percent: Decimal | None, group: str = "") -> None:
        self.control = control
        self.group = group
        self.limit = limit
        self.scale = scale  # so many make a lot, an order or one of the firm's currency
        self.warning = 2 * limit + 1  # out of reach
        if warn_at_percent is not None:
            self.warning = max(-(-limit * to_price(warn_at_percent) // (100 * PRICE_SCALE)), 1)


@lru_cache(_MOST_SHARED)
def count_level(control: str, limit: int, warn_at_percent: Decimal | None, scale: int = 1, group: str = "") -> Level:
    return Level(control, limit * scale, scale, warn_at_percent, group)


@lru_cache(_MOST_SHARED)
def money_level(control: str, limit: Decimal, warn_at_percent: Decimal | None) -> Level:
    return Level(control, to_money(Decimal(limit)), MONEY_SCALE, warn_at_percent)
