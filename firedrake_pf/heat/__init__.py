"""The temperature: given, or solved for. The state holds its rise, as `warming`."""
