"""What an application asks all day, of 200,000 records: pages, ranges, counts and sums."""
