"""`python -m streamcut`."""

from streamcut._cli import main

main()
