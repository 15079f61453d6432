"""Text that a spreadsheet would run as a formula, and the apostrophe that makes it inert."""

from tcindex.model.texts import NUMBER

# Text that already has apostrophes in front gets one more, so that the change can be undone.
FORMULA = "^'*[=+@\t\r＝＋－＠-]"
INERT = "^'('*[=+@\t\r＝＋－＠-])"
HARMLESS = f"^{NUMBER}$"
