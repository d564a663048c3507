"""Works out what a purchase would cost and bring: quotes, proration, coupons and currency."""
