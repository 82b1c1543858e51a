"""Numbers as the text and the pictures both print them."""


def percent(share: float) -> str:
    return f"{share:.1%}" if share >= 5e-4 else "<0.1%"
