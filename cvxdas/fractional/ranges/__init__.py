"""Every proof of a sign or a range: from the form, by propagation, or by a solve."""
