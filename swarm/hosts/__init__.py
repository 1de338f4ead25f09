"""Where robots run: in this process, or on Ray."""
