"""Shapes, labels and the counting of singlets."""
