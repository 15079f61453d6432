"""What the tests of commands share."""

from helpers import EXAMPLE

RULES = EXAMPLE / "rules.yaml"
MINUTE = 60 * 10**6
HOSTILE = ["=SUM(A1)", "[bold red]x[/]", "a\x1b[31mb\x07", "-5"]
