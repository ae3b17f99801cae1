"""What a run writes beside its report."""
