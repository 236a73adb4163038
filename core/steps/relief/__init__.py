"""What real ground does between its contours, as a small network has learnt it from DEMs."""
