"""The phases of a test that is not steady: their rules in the rig file, where they lie, and a point for each."""
