"""``python -m bayescredit``."""

from bayescredit.cli import main

main()
