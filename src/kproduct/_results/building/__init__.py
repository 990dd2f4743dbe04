"""From a method's answer to a result, with remarks on whatever is amiss in it."""
