"""Access is paid time: periods, and the plan they add up to."""
