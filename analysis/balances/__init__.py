"""Built-in energy balances. Each is the `[balance]` table of a rig file, chosen by its `kind`."""
