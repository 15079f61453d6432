"""What the caller says of how to read, the plans that an index remembers, and plans as files."""
