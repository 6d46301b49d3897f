"""The limits in force, by holder. A change only moves the version: each position catches up when it is next used."""

from mypy_extensions import i64

from checks.exposure import Book
from checks.firm_terms import LimitKey
from checks.guard import Binding, Guard
from checks.parties import TradingAccount


class Guards:
    def __init__(self) -> None:
        self.version: i64 = 0
        self.throttles: i64 = 0
        self._by_holder: dict[tuple[str, str], dict[LimitKey, Guard]] = {}

    def of(self, scope: str, id: str) -> list[Guard]:
        guards = self._by_holder.get((scope, id))
        return [] if guards is None else list(guards.values())

    def add(self, guard: Guard) -> None:
        terms = guard.terms
        self._by_holder.setdefault((terms.scope, terms.id), {})[terms.key] = guard
        self.throttles += int(guard.throttle is not None)
        self.version += 1

    def remove(self, key: LimitKey) -> Guard | None:
        guard = self._by_holder.get((key.scope, key.id), {}).pop(key, None)
        if guard is not None:
            self.throttles -= int(guard.throttle is not None)
            self.version += 1
        return guard

    def over(self, account: TradingAccount) -> list[Guard]:
        guards = self.of("account", account.id)
        for owner in account.owners:
            guards += self.of("owner", owner.name)
        for client in account.client_ids:
            guards += self.of("client", client)
        return guards + self.of("firm", "")

    def throttles_over(self, account: TradingAccount) -> tuple[Guard, ...]:
        if account.version != self.version:
            account.version = self.version
            account.throttles = tuple([guard for guard in self.over(account) if guard.throttle is not None])
        return account.throttles

    def bindings(self, account: TradingAccount, book: Book, old: tuple[Binding, ...]) -> tuple[Binding, ...]:
        kept = {binding.guard: binding for binding in old if binding.meter() is binding.guard.meter}
        guards = [guard for guard in self.over(account) if guard.covers(book.symbol, book.group.name)]
        return tuple([kept.get(guard) or Binding(guard, book) for guard in guards])
