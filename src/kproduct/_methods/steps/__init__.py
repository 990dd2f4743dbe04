"""The steps that methods share: passes, a histogram, sorting, and from breaks to clusters."""
