"""What the ground at each shot and receiver does to the records: delays, gains and filters."""
