"""Every experiment of Scheffel, Lindvall and Yik, "A Time-spectral Approach to Numerical
Weather Prediction". Tables and figures are numbered in the order in which they appear there.
"""
