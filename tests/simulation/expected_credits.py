"""The credits that a buyer should have, by the rules in docs/integration.md."""

from dataclasses import dataclass
from math import inf


@dataclass
class Batch:
    """Credits that expire together."""

    expires: int
    left: int
    expired: int = 0
    # Expired credits that a refund counted as returned, and spent ones that it had to take from elsewhere.
    forgiven: int = 0
    owed: int = 0


@dataclass(eq=False)
class Instalment:
    """One month's credits. They come as that month of its time begins, if the time lasts that long."""

    time: object
    month: int
    credits: int
    lasts_months: int | None
    cancelled: int = 0
    is_granted: bool = False
    batch: Batch | None = None

    @property
    def due(self):
        due = max(self.time.start, self.time.with_bases[-1].month_start(self.month))
        return due if due < self.time.end and not self.is_granted else inf

    @property
    def expires(self):
        return self.lasts_months and self.time.with_bases[-1].month_start(self.month + self.lasts_months)


class Wallet:
    def __init__(self):
        # Credits that never expire. Below zero, it is a debt.
        self.lasting = 0
        self.batches, self.holds, self.instalments = [], {}, []

    @property
    def balance(self):
        return self.lasting + sum(batch.left for batch in self.batches)

    @property
    def edges(self):
        return {batch.expires for batch in self.batches} | {lapses for lapses, _ in self.holds.values()}

    @property
    def edges_ahead(self):
        coming = [each for each in self.instalments if each.due < inf]
        return self.edges | {edge for each in coming for edge in (each.due, each.expires) if edge}

    def pass_time(self, now):
        for instalment in sorted((each for each in self.instalments if each.due <= now), key=lambda each: each.due):
            self._expire_until(instalment.due - 1)
            instalment.batch = self.add(instalment.credits - instalment.cancelled, instalment.expires)
            instalment.is_granted = True
        self._expire_until(now)

    def _expire_until(self, now):
        for moment in sorted(edge for edge in self.edges | {now} if edge <= now):
            for hold_id in [hold_id for hold_id, (lapses, _) in self.holds.items() if lapses <= moment]:
                self.close_hold(hold_id, 0)
            for batch in self.batches:
                if batch.expires <= moment:
                    batch.expired, batch.left = batch.expired + batch.left, 0

    def add(self, amount, expires=None):
        """Gives the batch, if they expire."""
        batch = expires and Batch(expires, 0)
        if batch:
            self.batches.append(batch)
        self._put(batch, amount)
        self._pay_debt()
        return batch

    def take(self, amount):
        """Gives how many came from each batch, and then from the lasting ones."""
        parts = []
        for batch in sorted(self.batches, key=lambda each: each.expires):
            part = min(batch.left, amount)
            batch.left, amount = batch.left - part, amount - part
            parts.append((batch, part))
        self.lasting -= amount
        return [*parts, (None, amount)]

    def hold(self, hold_id, amount, lapses):
        self.holds[hold_id] = lapses, self.take(amount)

    def close_hold(self, hold_id, captured):
        for batch, part in self.holds.pop(hold_id)[1]:
            self._put(batch, max(0, part - captured))
            captured = max(0, captured - part)
        self._pay_debt()

    def reverse(self, changes):
        """Each change is a batch, or None, and how many more of its credits a refund takes. Fewer, if it failed."""
        for batch, change in changes:
            (self._take_back if change > 0 else self._give_back)(batch, abs(change))
        self._pay_debt()

    def _take_back(self, batch, amount):
        if batch:
            forgiven = min(amount, batch.expired - batch.forgiven)
            unspent = min(amount - forgiven, batch.left)
            amount -= forgiven + unspent
            batch.forgiven, batch.left, batch.owed = (
                batch.forgiven + forgiven,
                batch.left - unspent,
                batch.owed + amount,
            )
        self.lasting -= amount

    def _give_back(self, batch, amount):
        if batch:
            forgiven = min(amount, batch.forgiven)
            batch.forgiven, amount = batch.forgiven - forgiven, amount - forgiven
        self._put(batch, amount)

    def _put(self, batch, amount):
        lasting = min(amount, batch.owed) if batch else amount
        self.lasting += lasting
        if batch:
            batch.owed, batch.left = batch.owed - lasting, batch.left + amount - lasting

    def _pay_debt(self):
        if (debt := -self.lasting) > 0:
            self.lasting = 0
            self.take(debt)
