"""Series stamped with dates and times, as the hourly slices and weather years of a study."""
