"""The sensing and power game of Scutari and Pang. This package only computes, and does no I/O."""
