"""The program `joint`: every robot hears all others, and flies one joint plan."""
