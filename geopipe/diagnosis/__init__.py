"""Words for the surveyor: what is undetermined, why an adjustment failed, and warnings."""
