"""A holder whose loss for the day has passed its limit may only reduce, until the day ends."""

from checks.guard import Binding
from checks.money import money_text
from checks.reasons import DAILY_LOSS, Refusal
from checks.rules.reduce_only import reduces, reducing_room_text
from checks.rules.remarks import note_use
from checks.rules.unvalued import unvalued
from checks.rules.wording import holder_text, may_be_told
from checks.ticket import Ticket


def check_daily_loss(ticket: Ticket, binding: Binding) -> Refusal | None:
    guard = binding.guard
    level = guard.daily_loss
    if level is None:
        return None
    meter, breach = binding.meter(), guard.breach
    assert meter is not None and breach is not None
    if ticket.firm.losses.is_breached(guard, ticket.now_ns):
        return None if reduces(ticket) else _refusal(ticket, binding, breach.loss, level.limit)
    book = ticket.position.book
    book.valuation.follow_basis()
    if book.valuation.factor == 0:
        return None if reduces(ticket) else unvalued(ticket, guard, book)
    if meter.cells_without_profit:
        books = [cell.book for cell in meter.cells.values() if not cell.has_profit]
        return None if reduces(ticket) else unvalued(ticket, guard, books[0])
    note_use(ticket, guard, level, -meter.profit)
    return None


def _refusal(ticket: Ticket, binding: Binding, loss: int, limit: int) -> Refusal:
    cause = f"{ticket.account.id} is reduce-only for the day"
    if may_be_told(ticket, binding.guard):
        currency = ticket.firm.outbox.marks.rates.currency
        figures = f"{money_text(loss, currency)} (limit {money_text(limit, currency)})"
        cause = f"{holder_text(ticket, binding.guard)} lost {figures} and is reduce-only for the day"
    return Refusal(DAILY_LOSS, f"{cause}; {reducing_room_text(ticket)}")
