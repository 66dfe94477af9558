"""Say when the findings may be false, because the test answers another question than the study asks."""
