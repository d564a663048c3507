"""Amounts in words: lakh and crore for rupees, million for dollars."""

_BELOW_TWENTY = (
    "Zero One Two Three Four Five Six Seven Eight Nine Ten "
    "Eleven Twelve Thirteen Fourteen Fifteen Sixteen Seventeen Eighteen Nineteen"
).split()
_TENS = ("", "", "Twenty", "Thirty", "Forty", "Fifty", "Sixty", "Seventy", "Eighty", "Ninety")
_INDIAN = ((10**7, "Crore"), (10**5, "Lakh"), (1000, "Thousand"), (100, "Hundred"))
_WESTERN = ((10**6, "Million"), (1000, "Thousand"), (100, "Hundred"))
_NAMES = {"INR": ("Rupees", "Paisa", "Paise"), "USD": ("US Dollars", "Cent", "Cents")}


def _spell(number: int, scales: tuple[tuple[int, str], ...]) -> str:
    for size, name in scales:
        if number >= size:
            many, rest = divmod(number, size)
            return f"{_spell(many, scales)} {name}" + (f" {_spell(rest, scales)}" if rest else "")
    if number < 20:
        return _BELOW_TWENTY[number]
    return _TENS[number // 10] + (f"-{_BELOW_TWENTY[number % 10]}" if number % 10 else "")


def amount_in_words(amount: int, currency: str) -> str:
    units, cents = divmod(amount, 100)
    scales = _INDIAN if currency == "INR" else _WESTERN
    name, one, several = _NAMES.get(currency, (currency, "Cent", "Cents"))
    fraction = one if cents == 1 else several
    return f"{name} {_spell(units, scales)}" + (f" and {_spell(cents, scales)} {fraction}" if cents else "") + " Only"
