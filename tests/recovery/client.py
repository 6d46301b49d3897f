"""A client that trades at random, and believes only what it is told."""

from collections import defaultdict
from dataclasses import dataclass

from tests.recovery.session import Session, require
from tests.recovery.venue import CLIENTS_ID, VERSION

MONTHS = (202703, 202706)
_ANSWERS = {"D": "08", "F": "4", "G": "5"}  # the ExecTypes that answer each type of request


@dataclass
class Order:
    name: str
    terms: str  # what every request about it repeats
    live_id: str
    latest_id: str
    version: int = 0
    cum: int = 0
    leaves: int = 0
    is_heard_of: bool = False

    @property
    def may_work(self):
        return self.leaves > 0 or not self.is_heard_of


class Client(Session):
    def __init__(self, name, accounts, clock, rng):
        super().__init__(name, clock)
        self.rng = rng
        self.accounts = accounts
        self.orders = {}
        self.requests = {}  # the type and order of each ClOrdID
        self.answers = defaultdict(set)
        self.trades = set()
        self._recent = []
        self._last_order = ""

    def connect(self):
        super().connect()
        self.send("35=A|98=0|108=0")

    def on_logon(self, message):
        pass

    def act(self):
        rng = self.rng
        working = self._recent = [order for order in self._recent if order.may_work]
        roll = rng.random() if working else 0
        if roll < 0.45:
            self.place()
        elif roll < 0.72:
            self._amend("G", rng.choice(working), f"|38={rng.randint(1, 10)}|40=2|44={rng.randint(99, 101)}")
        elif roll < 0.88:
            self._amend("F", rng.choice(working), "")
        elif roll < 0.93:
            order = rng.choice(working)
            self.send(f"35=H|11={order.live_id}|790=Q|{order.terms}")
        elif roll < 0.95:
            self.send(f"35=q|11={self.name}-all-{len(self.sent)}|530=7")
        elif self._last_order:
            self.send(f"35=D|97=Y|{self._last_order}")

    def place(self, extra=""):
        rng, name = self.rng, self._next_id()
        contract = f"55=OAT|200={rng.choice(MONTHS)}|54={rng.choice('112')}|59={rng.choice('01')}"
        order = self.orders[name] = Order(name, f"1={rng.choice(self.accounts)}|{contract}", name, name)
        self.requests[name] = "D", order
        self._recent.append(order)
        self._last_order = f"11={name}|{order.terms}|38={rng.randint(1, 10)}|40=2|44=100|{CLIENTS_ID}={name}"
        self.send(f"35=D|{self._last_order}{extra}")
        return order

    def start_day(self):
        self._last_order = ""

    def _amend(self, kind, order, terms):
        name = self._next_id()
        self.requests[name] = kind, order
        amended = order.latest_id if self.rng.random() < 0.5 else order.live_id
        if kind == "G":
            order.latest_id = name
        self.send(f"35={kind}|11={name}|41={amended}|{order.terms}{terms}|{CLIENTS_ID}={name}")

    def _next_id(self):
        return f"{self.name}-{len(self.requests)}"

    def on_message(self, message):
        if message["35"] in ("r", "j"):
            return
        name = message["11"]
        require(name in self.requests, "a client hears only of its own orders:", self.name, message)
        kind, order = self.requests[name]
        event = message.get("150")
        if message["35"] == "9":
            self.answers[name].add(message["34"])
            order.latest_id = order.live_id if order.latest_id == name else order.latest_id
            return
        if event in _ANSWERS[kind]:
            self.answers[name].add(message["17"])
        if event in "FGH":
            require(message["17"] not in self.trades, "no fill is doubled:", self.name, message)
            self.trades.add(message["17"])
        order.is_heard_of |= event == "8" or VERSION in message
        if int(message.get(VERSION, 0)) > order.version:
            order.version, order.cum, order.leaves = int(message[VERSION]), int(message["14"]), int(message["151"])
            order.live_id = order.live_id if kind == "F" or event == "E" else name
