"""What the tools have in common: parameters, running, and the steps of a gridding job."""
