"""The four papers at full resolution."""

from measure import command, report


def papers() -> None:
    """regimap reproduce, once, into an empty folder."""
    seconds, megabytes = command("reproduce -o papers", repeats=1)
    report("all four papers", seconds, "s", most=300)
    report("peak memory", megabytes, "MB", most=2000)
