"""802.11a in ad hoc mode. docs/wifi.md describes the model."""
