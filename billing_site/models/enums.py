"""The statuses and kinds that rows have. The values are stored and sent to apps, so none may ever change."""

from enum import StrEnum


class OrderStatus(StrEnum):
    """How far an order has got. A failed one can still be paid."""

    PENDING = "pending"
    COMPLETED = "completed"
    FAILED = "failed"
    REFUNDED = "refunded"


class PaymentStatus(StrEnum):
    """Razorpay's status for a payment. `refunded` also ends a payment that was never captured."""

    CREATED = "created"
    AUTHORIZED = "authorized"
    CAPTURED = "captured"
    FAILED = "failed"
    REFUNDED = "refunded"


class RefundStatus(StrEnum):
    """Razorpay's status for a refund."""

    PENDING = "pending"
    PROCESSED = "processed"
    FAILED = "failed"


class DisputeStatus(StrEnum):
    """Razorpay's status for a dispute."""

    OPEN = "open"
    UNDER_REVIEW = "under_review"
    WON = "won"
    LOST = "lost"
    CLOSED = "closed"


class SubscriptionStatus(StrEnum):
    """Razorpay's status for a subscription. None of them proves that a cycle was paid."""

    CREATED = "created"
    AUTHENTICATED = "authenticated"
    ACTIVE = "active"
    # A charge failed and is being retried. Buyers and apps see `past_due`.
    PENDING = "pending"
    HALTED = "halted"
    PAUSED = "paused"
    CANCELLED = "cancelled"
    COMPLETED = "completed"
    EXPIRED = "expired"


class StopCause(StrEnum):
    """Why a subscription was stopped."""

    BUYER = "buyer"
    OPERATOR = "operator"
    REFUND = "refund"
    # It expired, or was cancelled in the Dashboard, a UPI app or a bank.
    RAZORPAY = "razorpay"
    ACCOUNT_DELETED = "deleted"
    # Its successor was authorised.
    REPLACED = "replaced"
    # Its renewal went unpaid, and the buyer bought afresh.
    LAPSED = "lapsed"
    # An operator ended its trial, so that the buyer can pay sooner.
    TRIAL_CONVERTED = "converted"
    # The buyer opened another checkout.
    ABANDONED = "abandoned"
    # The buyer's paid time moved after it was priced.
    OUTDATED = "outdated"
    # An eMandate is too slow to replace a mandate that can still charge.
    EMANDATE_TOO_SLOW = "emandate"
    COUPON_USED_UP = "coupon"
    # Its eMandate's first debit failed, or never came.
    BANK_TIMEOUT = "bank_timeout"
    # The buyer moved to terms that cost more than a mandate may charge, and paid for them with an order.
    PREPAID = "prepaid"
    # Its fixed term has nothing more to charge for, but Razorpay would have kept it open.
    TERM_OVER = "term_over"


class SaleKind(StrEnum):
    """What a line item, and the sale that fulfils it, is for."""

    PACK = "pack"
    PASS = "pass"
    CYCLE = "cycle"
    UPGRADE = "upgrade"


class PeriodKind(StrEnum):
    """Where a period's time came from."""

    PASS = "pass"
    CYCLE = "cycle"
    UPGRADE = "upgrade"
    TRIAL = "trial"
    GIFT = "gift"
    # Worked out for the timeline, and never stored as a period.
    GRACE = "grace"


class LedgerKind(StrEnum):
    """Why a balance changed."""

    PURCHASE = "purchase"
    GRANT = "grant"
    WELCOME = "welcome"
    # The balance that an import brought.
    OPENING = "opening"
    TRIAL = "trial"
    ADJUSTMENT = "adjustment"
    SPEND = "spend"
    HOLD = "hold"
    RELEASE = "release"
    EXPIRY = "expiry"
    REFUND = "refund"
    REFUND_FAILED = "refund_failed"


class HoldStatus(StrEnum):
    """What has become of a hold on credits."""

    HELD = "held"
    CAPTURED = "captured"
    RELEASED = "released"
    EXPIRED = "expired"


class UsageScope(StrEnum):
    """Which kind of time some use fell in. Each is counted apart, so that paying starts from zero."""

    FREE = "free"
    TRIAL = "trial"
    GIFT = "gift"
    PAID = "paid"


class DocumentKind(StrEnum):
    """The two kinds of GST document."""

    INVOICE = "invoice"
    CREDIT_NOTE = "credit_note"


class ProformaStatus(StrEnum):
    """How far a proforma has got. Money that comes for an expired or cancelled one can still be recorded."""

    AWAITED = "awaited"
    PART_PAID = "part_paid"
    PAID = "paid"
    EXPIRED = "expired"
    CANCELLED = "cancelled"


class ReviewKind(StrEnum):
    """Why something needs a person. `billing.reviews` has a title for each."""

    UNFULFILLED = "held"
    DOUBLE_PURCHASE = "double_purchase"
    OVERLAP = "overlap"
    PAID_AFTER_DELETION = "paid_after_deletion"
    CHARGED_AFTER_CANCEL = "charged_after_cancel"
    PASS_BESIDE_MANDATE = "pass_beside_mandate"
    UPGRADE_UNDONE = "upgrade_undone"
    PAID_BUT_STOPPED = "paid_but_stopped"
    UNKNOWN_PLAN = "unknown_plan"
    NOT_AN_EXPORT = "not_an_export"
    CORRECTION_ASKED = "correction_asked"
    NO_RUPEE_VALUE = "no_rupee_value"
    REFUND_FAILED = "refund_failed"
    DISPUTE_OPEN = "dispute_open"
    DISPUTE_LOST = "dispute_lost"
    RETURNED_TWICE = "returned_twice"
    ORPHAN = "orphan"
    EARLIER_PAYMENT = "earlier_payment"
    RESTORED = "restored"
    SETTLED_AGAIN = "settled_again"
    SILENT_WEBHOOK = "silent_webhook"
    PARKED = "parked"
    CHECKOUT_REFUSED = "checkout_refused"
    SHARED_ADDRESS = "shared_address"


class NoticeType(StrEnum):
    """What a customer is being told about."""

    PURCHASE = "purchase"
    SUBSCRIPTION_STARTED = "subscription_started"
    TRIAL_STARTED = "trial_started"
    RENEWAL = "renewal"
    PAYMENT_FAILED = "payment_failed"
    HALTED = "halted"
    GRACE_ENDING = "grace_ending"
    PLAN_LAPSED = "plan_lapsed"
    CARD_EXPIRING = "card_expiring"
    CANCELLED = "cancelled"
    PLAN_CHANGED = "plan_changed"
    CHANGE_REFUSED = "change_refused"
    REFUND = "refund"
    REFUND_FAILED = "refund_failed"
    CREDITS_LOW = "credits_low"
    TRIAL_ENDING = "trial_ending"
    PASS_ENDING = "pass_ending"
    TERM_ENDING = "term_ending"
    RENEWAL_COMING = "renewal_coming"
    PAYMENT_DECLINED = "payment_declined"
    PAYMENT_IN_REVIEW = "payment_in_review"
    MANDATE_FAILED = "mandate_failed"
    CHANGE_POSSIBLE = "change_possible"
    USAGE_THRESHOLD = "usage_threshold"
    INVOICE_CORRECTED = "invoice_corrected"
    PROFORMA = "proforma"
    TRANSFER_RECEIVED = "transfer_received"


class JobKind(StrEnum):
    """What a queued job does. `worker.steps` has a handler for each."""

    CHECK_SUBSCRIPTION = "check_subscription"
    CHECK_PAYMENT = "check_payment"
    STOP_MANDATE = "stop_mandate"
    SEND_REFUND = "send_refund"
    NOTIFY_OF_DECLINE = "notify_of_decline"
    NOTIFY_OF_REVIEW = "notify_of_review"
    REMIND_TO_CHANGE = "remind_to_change"
    RUN_IMPORT = "run_import"
    FORGET_UPLOAD = "forget_upload"
    MAIL = "mail"


class Queue(StrEnum):
    """The queues of stored work. Each outbound endpoint also has a queue of its own."""

    # Inbound events that can be settled without asking Razorpay.
    EVENTS = "events"
    # Inbound events that need a fetch first.
    FETCH = "fetch"
    # Jobs that call Razorpay.
    RAZORPAY = "razorpay"
    MAIL = "mail"
    # Files uploaded in the console, each of which can take minutes.
    IMPORTS = "imports"


class ActionStatus(StrEnum):
    """How far an operator's action in the console has got."""

    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"


class UploadStatus(StrEnum):
    """How far the import of an uploaded file has got."""

    CHECKING = "checking"
    UNREADABLE = "unreadable"
    CHECKED = "checked"
    IMPORTING = "importing"
    IMPORTED = "imported"
