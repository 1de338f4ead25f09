"""The definitions of the layers in `protocols.layers`, and the invariants that hold them."""
