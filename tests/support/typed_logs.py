"""What the tests of typed formats share."""

FIRST = 1_709_280_000 * 10**6
