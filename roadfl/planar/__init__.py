"""The planar counterpart of a road network. It supplies structure, never a cost."""
