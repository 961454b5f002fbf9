"""What a survey on the round earth needs beside its frame."""
