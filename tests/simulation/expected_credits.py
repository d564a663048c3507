"""The credits that a buyer should have, by the rules in docs/integration.md."""

from dataclasses import dataclass


@dataclass
class Batch:
    """Credits that expire together."""

    expires: int
    left: int
    expired: int = 0
    # Expired credits that a refund counted as returned, and spent ones that it had to take from elsewhere.
    forgiven: int = 0
    owed: int = 0


class Wallet:
    def __init__(self):
        # Credits that never expire. Below zero, it is a debt.
        self.lasting = 0
        self.batches, self.holds = [], {}

    @property
    def balance(self):
        return self.lasting + sum(batch.left for batch in self.batches)

    @property
    def edges(self):
        return {batch.expires for batch in self.batches} | {lapses for lapses, _ in self.holds.values()}

    def pass_time(self, now):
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

    def take_back(self, batch, amount):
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
        self._pay_debt()

    def give_back(self, batch, amount):
        if batch:
            forgiven = min(amount, batch.forgiven)
            batch.forgiven, amount = batch.forgiven - forgiven, amount - forgiven
        self._put(batch, amount)
        self._pay_debt()

    def _put(self, batch, amount):
        lasting = min(amount, batch.owed) if batch else amount
        self.lasting += lasting
        if batch:
            batch.owed, batch.left = batch.owed - lasting, batch.left + amount - lasting

    def _pay_debt(self):
        if (debt := -self.lasting) > 0:
            self.lasting = 0
            self.take(debt)
