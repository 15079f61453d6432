"""Working out a plan from a sample. The stages after it only obey that plan."""
