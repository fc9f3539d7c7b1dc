"""What a batch holds beside its joints, on request. Each field is one declared value, and `schema` lists ours."""
