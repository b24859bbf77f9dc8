"""The methods, and the stepping contract that they share."""
