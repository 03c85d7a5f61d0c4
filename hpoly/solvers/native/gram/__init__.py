"""The interior-point method with one unknown for each constraint."""
