"""Stage 2: a plan for each rule, which is a tree of small steps that are run a segment at a time."""
