"""What is read off a state: sizes, fields, reactions and gauges."""
