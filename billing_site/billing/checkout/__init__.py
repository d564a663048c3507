"""Opening an order or a subscription for a buyer to pay in Razorpay's Checkout."""
