"""What results say: the verdict, the methods paragraph and the sections of a report."""
