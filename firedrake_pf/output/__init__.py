"""History, fields, checkpoints and figures: everything that a run writes."""
