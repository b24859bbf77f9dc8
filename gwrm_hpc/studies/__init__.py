"""The science: what a block of members computes, and how blocks combine."""
