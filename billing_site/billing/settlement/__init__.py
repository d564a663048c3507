"""The one road from what Razorpay says to what a customer holds."""
