"""The commands of `pdfc`, other than `pdfc rules`."""
