"""The prices at which one owner's limit orders rest in one contract month, for self-match prevention."""

from heapq import heappop, heappush

from mypy_extensions import i64, mypyc_attr

from checks.order import BUY, LIMIT, Order
from checks.units import NO_PRICE, UNLIMITED


@mypyc_attr(acyclic=True)
class Ladder:
    """One side's price levels. A key is a sell's price or a buy's negated, so that the lowest is the keenest."""

    def __init__(self) -> None:
        self.keenest: i64 = UNLIMITED  # may be a level that has since emptied
        self._orders: dict[int, int] = {}
        self._heap: list[int] = []  # the keys of _orders
        self._empty_levels = 0

    def add(self, key: i64) -> None:
        level = int(key)
        orders = self._orders.get(level, -1)
        if orders < 0:
            heappush(self._heap, level)
        elif orders == 0:
            self._empty_levels -= 1
        self._orders[level] = max(orders, 0) + 1
        self.keenest = min(self.keenest, key)

    def remove(self, key: i64) -> None:
        level = int(key)
        orders = self._orders[level] = self._orders[level] - 1
        if orders == 0:
            self._empty_levels += 1
            if 2 * self._empty_levels > len(self._heap) + 64:
                self._orders = {each: count for each, count in self._orders.items() if count}
                self._heap = sorted(self._orders)
                self._empty_levels = 0

    def reaches(self, key: i64) -> bool:
        if key < self.keenest:
            return False
        heap = self._heap
        while heap and self._orders[heap[0]] == 0:
            del self._orders[heappop(heap)]
            self._empty_levels -= 1
        self.keenest = heap[0] if heap else UNLIMITED
        return key >= self.keenest


@mypyc_attr(acyclic=True)
class Resting:
    def __init__(self) -> None:
        self._buys = Ladder()
        self._sells = Ladder()
        self._spreads: dict[int, Resting] = {}  # by far month: each spread has an order book of its own

    def ladder(self, side: i64, far_month: i64) -> Ladder:
        if far_month == 0:
            return self._buys if side == BUY else self._sells
        if far_month not in self._spreads:
            self._spreads[far_month] = Resting()
        return self._spreads[far_month].ladder(side, 0)

    def move(self, order: Order, old_price: i64, new_price: i64) -> None:
        ladder = self.ladder(order.side, order.far_month)
        if old_price != NO_PRICE:
            ladder.remove(-order.side * old_price)
        if new_price != NO_PRICE:
            ladder.add(-order.side * new_price)


def resting_price(order: Order) -> i64:
    """While a replace is pending, the venue may have the order at either price: the keener counts."""
    price = order.pending_price
    if order.kind == LIMIT and (price == NO_PRICE or order.side * (order.price - price) > 0):
        price = order.price
    return price
