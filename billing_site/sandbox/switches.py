"""Lists the sandbox's switches. The first choice of each is the default."""

Switches = dict[str, tuple[str, tuple[str, ...]]]

FAULTS: Switches = {
    "webhooks": ("Webhooks are", ("delivered", "dropped", "delayed", "repeated", "shuffled")),
    "api": ("The API is", ("healthy", "slow", "throttled", "html_502", "done_but_unanswered", "busy")),
    "auto_capture": ("Auto-capture is", ("on", "off")),
    "subscriptions": ("The Subscriptions product is", ("enabled", "not_enabled")),
    "balance": ("The balance that refunds come out of is", ("enough", "too_low")),
}

# Where Razorpay's documentation is silent or disagrees with itself.
UNCLEAR: Switches = {
    "bad_keys_status": ("Bad keys are answered with", ("401", "400")),
    "retry_after": ("A 429 carries Retry-After", ("no", "yes")),
    "list_order": ("Lists are sorted", ("newest_first", "oldest_first")),
    "repeated_receipt": ("A repeated order receipt", ("makes_second_order", "is_refused", "returns_first_if_asked")),
    "receipt_filter": ("The receipt filter matches", ("substrings", "exactly")),
    "capture_days": ("Days before an uncaptured payment is refunded", ("3", "5")),
    "captured_flag": ("`captured` on a payment that is not", ("false", "true")),
    "fee_in_webhook": ("The fee in payment.captured is", ("set", "null")),
    "notes_on_payments": ("Order notes are copied to payments", ("no", "yes")),
    "card_change_fields": ("A card change returns the fields of", ("subscription", "order")),
    "card_expiry": ("A payment's card has its expiry", ("given", "left_out")),
    "longest_years": ("A subscription may last this many years", ("100", "10")),
    "month_end": ("A cycle begun on the 29th to 31st", ("keeps_its_day", "drifts")),
    "authenticated_event": ("subscription.authenticated is sent", ("yes", "no")),
    "token_payment_events": ("The ₹5 token raises payment and refund events", ("yes", "no")),
    "subscription_method": ("A subscription names its payment method", ("yes", "no")),
    "future_emandate": ("An eMandate that starts later", ("is_authenticated_next_day", "stays_created")),
    "registered_emandate": ("An eMandate waiting for its first debit", ("outlives_expire_by", "expires")),
    "upfront_invoice_period": ("An upfront invoice's billing period is", ("null", "until_start")),
    "invoice_event_subscription": ("invoice.paid names its subscription", ("yes", "no")),
    "first_failure_after_trial": ("A failed first charge after a trial leads to", ("pending", "halted")),
    "unpaid_last_cycle": ("An unpaid last cycle ends as", ("halted", "completed")),
    "halted_card_change": ("A new card on a halted subscription", ("charges", "only_reactivates")),
    "scheduled_cancel_when_failing": ("A cycle-end cancel while not active", ("is_ignored", "takes_effect")),
    "cancel_during_debit": ("A cancel within 36 hours of a debit", ("stops_it", "is_outrun")),
    "paused_period_fields": ("Pausing leaves the period fields", ("set", "null")),
    "resume_after_cycle": ("Resuming after the cycle ended", ("charges_now", "waits_for_next_cycle")),
    "above_15000": ("A renewal above ₹15,000", ("fails", "is_approved_late")),
    "new_refund_status": ("A new refund is", ("processed", "pending")),
    "failed_refund_total": ("A failed refund lowers amount_refunded", ("yes", "no")),
    "idempotency_memory": ("Refund idempotency keys are kept", ("forever", "one_hour")),
    "lost_dispute_refund": ("A lost dispute also shows as a refund", ("no", "yes")),
    "debit_timing": ("A UPI or eMandate debit lands", ("promptly", "as_late_as_allowed")),
    "abandoned_emandate": ("An abandoned eMandate names its method", ("no", "yes")),
    "billing_period": ("An invoice's billing period is written", ("at_once", "after_it_is_paid")),
    "deduction_currency": ("A dispute's deduction on a dollar payment is in", ("cents", "paise")),
    "dispute_list_dates": ("The list of disputes, given from and to", ("filters", "ignores_them", "refuses")),
    "rechallenge_id": ("A dispute challenged again has", ("the_same_id", "a_new_id")),
    "payout_day_zone": ("A payout's items are listed under its day in", ("IST", "UTC")),
    "dispute_in_payout": ("A payout's adjustment for a lost dispute", ("names_it", "names_nothing")),
    "failed_refund_in_payout": ("A failed refund comes back in a payout as", ("an_adjustment", "a_refund")),
}

ALL = FAULTS | UNCLEAR
