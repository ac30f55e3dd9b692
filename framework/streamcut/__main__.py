"""The `streamcut` script, and `python -m streamcut`."""

from streamcut._support.interrupts import catch_interrupts


def main() -> None:
    catch_interrupts()  # first, since importing the commands takes long enough for a Ctrl-C
    from streamcut import _cli

    _cli.main()


if __name__ == "__main__":
    main()
