"""Small things every layer needs: time, money, text, settings and errors."""
