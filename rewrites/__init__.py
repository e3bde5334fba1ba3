"""Every rule, one file a group."""
