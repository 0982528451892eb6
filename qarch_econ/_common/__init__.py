"""What every layer needs: checks, warnings, progress, safe writing and escaping."""
