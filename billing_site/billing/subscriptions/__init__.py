"""A subscription after checkout: following its state at Razorpay, and cancelling, pausing or resuming it."""
