"""The measurements behind `wdn-gym bench`."""
