"""What can be asked of a compiled density. `pdfc.Density` is the public face of it."""
