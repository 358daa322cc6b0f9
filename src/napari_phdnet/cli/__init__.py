"""The `phdnet` command. It needs no Qt."""
