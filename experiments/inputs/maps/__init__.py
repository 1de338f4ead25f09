"""Map files: Moving AI grids, ROS map_server images and GeoJSON buildings."""

from experiments.inputs.maps.reader import read_map

__all__ = ["read_map"]
