"""netem's words, and what they do to a link."""
