"""The AC network model."""
