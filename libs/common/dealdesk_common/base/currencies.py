"""What is known of currencies: their decimal places, and which are hundredths of another."""

PLACES_USUAL = 2

# The currencies to which ISO 4217 gives other than two places, and bitcoin.
PLACES = {
    **dict.fromkeys(("BIF", "CLP", "DJF", "GNF", "ISK", "JPY", "KMF", "KRW", "PYG"), 0),
    **dict.fromkeys(("RWF", "UGX", "UYI", "VND", "VUV", "XAF", "XOF", "XPF"), 0),
    **dict.fromkeys(("BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"), 3),
    **dict.fromkeys(("CLF", "UYW"), 4),
    "BTC": 8,
}

HUNDREDTHS = {"GBX": "GBP", "USC": "USD"}


def main_currency(currency: str) -> str:
    """GBP for pence, USD for cents, and any other currency itself."""
    return HUNDREDTHS.get(currency, currency)


def per_main_unit(currency: str) -> int:
    return 100 if currency in HUNDREDTHS else 1
