"""What all text formats share: decoding, the tokenizer, rows of fields, and a sample of the first lines."""
