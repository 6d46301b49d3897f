"""How much of each limit a holder uses."""

from decimal import Decimal

from mypy_extensions import i64

from checks.exposure import Exposure
from checks.firm_side import FirmSide
from checks.firm_terms import LIMIT_SCOPES
from checks.guard import Guard
from checks.ledger import Ledger
from checks.level import Level
from checks.parties import Owner, TradingAccount
from checks.units import UNLIMITED
from checks.views import LimitUse


class Use:
    def __init__(self, level: Level, used: int | None, unit: str, group: str = "", month: int = 0) -> None:
        self.level = level
        self.used = used
        self.unit = unit
        self.group = group
        self.month = month
        self.symbol = ""
        self.shadow = False

    def share(self) -> float:
        if self.used is None or self.level.limit == 0:
            return float(self.used != 0)
        return self.used / self.level.limit

    def view(self, scope: str, id: str) -> LimitUse:
        level = self.level
        used = None if self.used is None else Decimal(self.used) / level.scale
        limit = Decimal(level.limit) / level.scale
        warning = level.warning <= level.limit and level.warning <= (self.used or 0)
        return LimitUse(
            scope, id, level.control, self.symbol, self.group, self.month, used, limit, self.unit, self.shadow, warning
        )


class Survey:
    """Goes round all the holders, a few at a time."""

    def __init__(self, firm: FirmSide) -> None:
        self.highest: dict[str, float] = {}  # replaced whole, never changed
        self._firm = firm
        self._so_far: dict[str, float] = {}
        self._scopes = list(LIMIT_SCOPES)
        self._scope = ""
        self._ids: list[str] = []

    def step(self, holders: int, now_ns: i64) -> bool:
        for _ in range(holders):
            while self._scopes and not self._ids:
                self._scope = self._scopes.pop(0)
                self._ids = self._firm.parties.ids(self._scope)
            for use in uses_of(self._firm, self._scope, self._ids.pop(), now_ns):
                if not use.shadow:
                    control = use.level.control
                    self._so_far[control] = max(self._so_far.get(control, 0.0), use.share())
            if not self._scopes:  # the firm comes last, and is one holder
                self.highest, self._so_far, self._scopes = self._so_far, {}, list(LIMIT_SCOPES)
                return True
        return False


def uses_of(firm: FirmSide, scope: str, id: str, now_ns: i64) -> list[Use]:
    parties = firm.parties
    uses: list[Use] = []
    if scope == "account" and id in parties.accounts:
        uses = _account_uses(firm.ledger, parties.accounts[id])
    elif scope == "owner" and id in parties.owners:
        uses = _exchange_uses(firm.ledger, parties.owners[id])
    elif scope == "client" and id in parties.clients and (throttle := parties.clients[id].throttle) is not None:
        uses = [Use(Level("max_orders_per_second", throttle.limit, 1, None), throttle.recent(now_ns), "orders")]
    for guard in firm.guards.of(scope, id):
        for use in _guard_uses(firm.ledger, guard, now_ns):
            use.symbol, use.group, use.shadow = guard.symbol, use.group or guard.group, guard.shadow
            uses.append(use)
    return uses


def _worst(exposure: Exposure) -> int:
    return max(exposure.long, exposure.short)


def _account_uses(ledger: Ledger, account: TradingAccount) -> list[Use]:
    uses = []
    for name, exposure in account.exposures.items():
        if account.max_position is not None and _worst(exposure) > 0:
            scale = int(ledger.groups[name].scale)
            level = Level("max_position", account.max_position * scale, scale, None)
            uses.append(Use(level, _worst(exposure), "lots", name))
    return uses


def _exchange_uses(ledger: Ledger, owner: Owner) -> list[Use]:
    uses = []
    for (name, symbol, month), exposure in owner.exposures.items():
        if symbol or name not in ledger.groups or _worst(exposure) <= 0:
            continue
        group = ledger.groups[name]
        limit = group.all_months_limit if month is None else group.single_month_limit
        if limit != UNLIMITED:
            limit = max(limit, owner.exempt_limit(name, ledger.trading_day_of(name)))
            level = Level("position_limit", limit, group.scale, None)
            uses.append(Use(level, _worst(exposure), "lots", name, month or 0))
    return uses


def _guard_uses(ledger: Ledger, guard: Guard, now_ns: i64) -> list[Use]:
    uses = []
    if guard.rate is not None and guard.throttle is not None:
        uses.append(Use(guard.rate, guard.throttle.recent(now_ns), "orders"))
    meter = guard.meter
    if meter is None:
        return uses
    meter.mark()
    for name, exposure in meter.exposures.items():
        if _worst(exposure) > 0 and (level := guard.position_level(ledger.groups[name])) is not None:
            uses.append(Use(level, _worst(exposure), "lots", name))
    currency = meter.marks.rates.currency
    if guard.working_orders is not None:
        uses.append(Use(guard.working_orders, meter.orders, "orders"))
    if guard.gross is not None:
        uses.append(Use(guard.gross, None if meter.lots_without_value else meter.gross, currency))
    if guard.credit is not None:
        uses.append(Use(guard.credit, None if meter.lots_without_margin else meter.margin, currency))
    if guard.daily_loss is not None:
        uses.append(Use(guard.daily_loss, None if meter.cells_without_profit else max(-meter.profit, 0), currency))
    return uses
