"""From files and tables, as people export them, to one kind of event table."""
