"""Looking after an index: forgetting, compacting, backing up and verifying."""
