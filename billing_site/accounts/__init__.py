"""Who someone is: passwords, tokens, API keys and billing details."""
