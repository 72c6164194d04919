"""What the user describes, and its binding to a mesh."""
