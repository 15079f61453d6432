"""Everything that changes an index, and the check that it is still sound."""
