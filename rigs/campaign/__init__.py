"""Many runs of one rig: finding them, analysing them side by side, and what they show together."""
